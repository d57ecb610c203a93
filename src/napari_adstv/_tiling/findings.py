"""What a plan's tiles find as they are computed: pixels left out, and what denoising removed."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np

from .._core.block import Block
from .._core.defects.screen import HOT, PLATEAU
from .._core.noise.model import Noise
from .._core.region import Region
from .._core.suspicion import Suspicion
from .._core.verdict import SUMS, Verdict, residual_sums
from .inputs import Inputs

Corner = tuple[int, ...]
"""Where a tile starts along each axis."""

_JUDGED_TILES = 8  # per channel
_REMEDY = (
    "Such pixels stay as they are, and count in no estimate or table. To treat them as specimen, "
    "set keep_defects."
)

_log = logging.getLogger("napari_adstv")


@dataclass
class TileFindings:
    """One tile's counts of defects, and its `residual_sums` if it is judged."""

    channel: int = 0
    plateau: int = 0
    hot: int = 0
    sums: np.ndarray | None = None

    def count(self, block: Block) -> None:
        """Add the defects in a block's core."""
        self.channel = block.channel
        if block.defects is not None:
            kinds = block.defects[block.core or ...]
            self.plateau += int(np.count_nonzero(kinds == PLATEAU))
            self.hot += int(np.count_nonzero(kinds == HOT))

    def judge(self, block: Block, result: np.ndarray, noise: Noise) -> None:
        """Add what denoising removed from a block."""
        sums = residual_sums(block, result, noise)
        self.sums = sums if self.sums is None else self.sums + sums


@dataclass
class Findings:
    """Gathers `TileFindings`. Tiles that run in another process leave theirs in a copy.

    Attributes
    ----------
    noises
        Of each channel, if a step denoises and so the plan gets a verdict.
    judged
        The tiles that the verdict rests on. They follow from the grid alone, so that it is the
        same however a run was computed or resumed.
    glows
        The channels that have a glow.
    is_announcing
        Whether to log findings as they come, since nobody will ask for them at the end.
    """

    noises: Sequence[Noise]
    judged: frozenset[Corner]
    glows: Sequence[int]
    tiles: dict[Corner, TileFindings] = field(default_factory=dict)
    is_announcing: bool = False
    _told: set[str] = field(default_factory=set)

    @classmethod
    def of(
        cls, inputs: Inputs, noises: Sequence[Noise], grid: Sequence[Sequence[slice]]
    ) -> "Findings":
        """Prepare for a plan whose tiles lie on `grid`."""
        layout = inputs.layout
        judged = set()
        others = [axis for axis in range(len(grid)) if axis not in layout.channel_axes]
        counts = [len(grid[axis]) for axis in others]
        total = math.prod(counts)
        # Steps of the golden ratio spread the tiles over every axis.
        spread = (int((0.5 + 0.618034 * n) % 1 * total) for n in range(_JUDGED_TILES))
        numbers = range(total) if total <= _JUDGED_TILES else set(spread)
        for channel in np.ndindex(*(len(grid[axis]) for axis in layout.channel_axes)):
            for number in numbers if noises else ():
                place = dict(zip(layout.channel_axes, channel, strict=True))
                place.update(zip(others, map(int, np.unravel_index(number, counts)), strict=True))
                judged.add(tuple(along[place[axis]].start for axis, along in enumerate(grid)))
        return cls(noises, frozenset(judged), inputs.glows)

    def add(self, corner: Corner, found: TileFindings) -> None:
        """Take a tile's findings."""
        self.tiles[corner] = found
        if not self.is_announcing:
            return
        if (found.plateau or found.hot) and self._is_news("defects"):
            what = _defects(found.plateau, found.hot)
            _log.warning("Left out %s in the tile at %s, and any more. %s", what, corner, _REMEDY)
        if corner in self.judged and self.judged <= self.tiles.keys() and self._is_news("verdict"):
            log_report({"verdict": self._verdict()})

    def announce(self) -> None:
        """Log findings from now on."""
        self.is_announcing = True
        log_report({"left_out": self._left_out()} if self.glows else {})

    def report(self) -> dict[str, Mapping[str, object]]:
        """Return the record's `left_out` and `verdict`, where there is one, from all the tiles."""
        parts = {"left_out": self._left_out(), "verdict": self._verdict() if self.noises else {}}
        return {name: part for name, part in parts.items() if part}

    def _is_news(self, subject: str) -> bool:
        is_news = subject not in self._told
        self._told.add(subject)
        return is_news

    def _left_out(self) -> dict[str, object]:
        plateau = sum(tile.plateau for tile in self.tiles.values())
        hot = sum(tile.hot for tile in self.tiles.values())
        words = [f"Left out {_defects(plateau, hot)}. {_REMEDY}"] if plateau or hot else []
        if self.glows:
            words.append(
                "A glow across the field stays in the image, but is not taken for structure."
                + ("" if words else " To treat it as specimen, set keep_defects.")
            )
        found = {"borders_and_overlays": plateau, "hot_pixels": hot, "glow": list(self.glows)}
        return {**found, "text": " ".join(words), "warning": True} if words else {}

    def _verdict(self) -> dict[str, object]:
        totals = np.zeros((len(self.noises), SUMS))
        for corner in sorted(self.judged):
            if (tile := self.tiles[corner]).sums is not None:
                totals[tile.channel] += tile.sums
        verdicts = list(map(Verdict.of, totals, self.noises))
        lines = [f"Channel {n}: " * (len(verdicts) > 1) + str(v) for n, v in enumerate(verdicts)]
        return {
            "channels": list(map(asdict, verdicts)),
            "text": "\n".join(lines),
            "warning": any(verdict.is_warning for verdict in verdicts),
        }


def corner_of(tile: Region) -> Corner:
    """Return where a tile starts."""
    return tuple(part.start for part in tile)


def log_report(report: Mapping[str, Mapping[str, object]], name: str = "") -> None:
    """Log what `Findings.report` gave, for the image of this `name`."""
    for part in report.values():
        level = logging.WARNING if part["warning"] else logging.INFO
        _log.log(
            level, "%s%s", f"{name}: " if name else "", " ".join(str(part["text"]).splitlines())
        )
        if part.get("hot_pixels"):
            finding = f"{name}: " * bool(name) + "Hot and dead pixels can be filled in."
            Suspicion(finding, "Remove the hot pixels", {"repair": True}).warn()


def _defects(plateau: int, hot: int) -> str:
    words = [f"{plateau:,} pixels of borders, scale bars or text"] if plateau else []
    return " and ".join(words + [f"{hot:,} hot or dead pixel{'s' * (hot > 1)}"] * (hot > 0))
