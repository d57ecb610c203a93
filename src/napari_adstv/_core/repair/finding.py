"""Which flaws a channel has. Each is taken out of the sample before the next is looked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import cancellation
from ..block import Block, luminance
from ..suspicion import Suspicion
from .camera import LINE_ANGLES, Camera, Mean
from .flaws import Flaws, Ripple, Stripes
from .pixels import SUSPECT, filled, suspects
from .planes import Plane
from .ridges import APART, ridges, wrapped
from .ripple import ripple_pattern
from .ripple_search import candidates, judged
from .scan import scan_offset
from .shear import Shear
from .stripe_search import Evidence, black_level, evidence
from .stripes import stripe_pattern
from .survey import Survey

SMALLEST = 48  # px across a plane in which patterns are looked for; derived: two stretches

_MOST_RIPPLES = 4  # waves; chosen: one with its harmonics
_FEW = 3  # windows, for what is dear; chosen: the fewest with a majority
_ENOUGH = 384  # px across what is rid of stripes, to find a scan offset; chosen: bounds the time
_SLIGHT = 1.2  # degrees, within which a camera's lines explain a ridge; chosen: its worst error
_FLAT = 0.8  # of the pixels; chosen: a real, clipped confocal image has 0.64 at zero
_AS_WELL = 0.85  # of a slant's persistence, at which upright stripes win; chosen: its error


@dataclass(frozen=True)
class Wanted:
    """What the user says of each kind: True to remove it, False to leave it, None to find out.

    Attributes
    ----------
    stripes
        Whether there are some, of whichever kind.
    angles
        The only ones at which there are, as in `Stripes`.
    shift
        The scan offset, if it is known.
    """

    hot_pixels: bool | None = None
    ripple: bool | None = None
    stripes: bool | None = None
    rows: bool | None = None
    columns: bool | None = None
    curtains: bool | None = None
    shadows: bool | None = None
    scan_offset: bool | None = None
    angles: tuple[float, ...] = ()
    shift: float | None = None

    def of(self, kind: str) -> bool | None:
        """Say it for a kind of stripes."""
        own: bool | None = getattr(self, kind)
        return False if own is None and self.stripes is False else own


@dataclass
class Search:
    """One channel's search.

    Attributes
    ----------
    planes
        Windows of one shape and in one unit, less what has been found so far.
    doubts
        What may be a flaw, and was left.
    """

    planes: list[Plane]
    wanted: Wanted
    doubts: list[Suspicion] = field(default_factory=list)

    @cached_property
    def survey(self) -> Survey:
        """Of the planes, as they were when it was first asked for since a ripple went."""
        return Survey.of(self.planes)

    def ripples(self) -> tuple[Ripple, ...]:
        """Find ripples, and take them out."""
        found: list[Ripple] = []
        while self.wanted.ripple is not False and len(found) < _MOST_RIPPLES:
            surely = bool(self.wanted.ripple) and not found
            some = candidates(self.survey, surely)
            # The tallest peak, and a phase that wanders.
            some = some[:1] + [each for each in some[1:] if each.down is None]
            verdicts = [judged(self.planes[:_FEW], each) for each in some]
            ripple = next((each for verdict, each in verdicts if verdict == "ripple"), None)
            unclear = next((each for verdict, each in verdicts if verdict == "unclear"), None)
            if self.wanted.ripple and verdicts:
                ripple = ripple or unclear or (verdicts[0][1] if surely else None)
            if ripple is None:
                if unclear:
                    words = f"There may be {unclear}. It could be the specimen, so it was left."
                    self.doubts.append(Suspicion(words, "Remove it as ripple", {"ripple": True}))
                break
            down = None if ripple.down is None else _aliased(ripple.down)
            found.append(Ripple(_aliased(ripple.across), down))
            self.planes = [each.less(ripple_pattern(each, found[-1])[0]) for each in self.planes]
            del self.survey
        return tuple(found)

    def stripes(self, faint_lines: bool = True) -> tuple[Stripes, ...]:
        """Find stripes. `faint_lines` also tries rows and columns that make no ridge."""
        wanted = self.wanted
        seen = {angle: evidence(self.planes, angle) for angle in map(wrapped, wanted.angles)}
        if not seen and (wanted.stripes is not False or wanted.curtains or wanted.shadows):
            seen = self._examined(faint_lines)
            if all(map(_is_drawn, self.planes)):
                seen = dict.fromkeys(seen, Evidence())
        kinds = {angle: self._kind(angle, each) for angle, each in seen.items()}
        forced = [kind for kind in ("shadows", "curtains") if wanted.of(kind)]
        if seen and (forced or (wanted.stripes and not any(kinds.values()))):
            best = max(seen, key=lambda angle: seen[angle].streaks)
            kind = forced[0] if forced else "curtains"
            if kind not in kinds.values() and wanted.of(kind) is not False:
                kinds[best] = kind
        for kind, angle in LINE_ANGLES.items():
            if wanted.of(kind):
                kinds[angle] = kinds.get(angle) or kind
        found = []
        # The camera's lines go first, as they add to whatever the light did.
        for angle, kind in sorted(kinds.items(), key=lambda pair: pair[1] not in LINE_ANGLES):
            if kind:
                adds = kind in LINE_ANGLES
                black = None if adds else black_level(self.planes, angle, kind == "shadows")
                found.append(Stripes(kind, angle, black))
        return tuple(found)

    def _examined(self, faint_lines: bool) -> dict[float, Evidence]:
        """Gather the evidence at each angle that may have stripes."""
        seen: dict[float, Evidence] = {}
        for angle in ridges(self.survey):
            if any(abs(wrapped(angle - other)) < APART for other in seen):
                continue
            upright = wrapped(90 * round(angle / 90))
            found = evidence(self.planes, angle)
            if 0 < (slant := abs(wrapped(angle - upright))) < APART:
                other = evidence(self.planes, upright)
                if other.streaks >= _AS_WELL * found.streaks or (other.lines and slant < _SLIGHT):
                    angle, found = upright, other
            seen[angle] = found
        for angle in LINE_ANGLES.values() if faint_lines else ():
            if angle not in seen:
                found = evidence(self.planes, angle)
                taken = any(e.streaks and abs(wrapped(angle - a)) < APART for a, e in seen.items())
                seen[angle] = Evidence(found.lines) if taken else found
        # A camera with uneven rows is likely to have uneven columns too, and the other way round.
        for angle in LINE_ANGLES.values() if faint_lines else ():
            if seen[90 - angle].lines and seen[angle] == Evidence():
                seen[angle] = Evidence(evidence(self.planes, angle, likely=True).lines)
        return seen

    def _kind(self, angle: float, found: Evidence) -> str:
        """Name the stripes that are to be removed at an angle; "" if none are."""
        wanted, told = self.wanted, bool(self.wanted.angles)
        kind = "shadows" if found.darken else "curtains"
        if (found.streaks or (told and not found.lines)) and wanted.of(kind) is not False:
            if told or wanted.stripes or not found.may_be_fibres:
                return kind
            what = Stripes("shadows" if found.darken else "stripes", angle)
            words = f"There may be {what}. They could be the specimen, so they were left."
            self.doubts.append(Suspicion(words, "Remove them as stripes", {"stripes": True}))
        kind = "columns" if angle else "rows"
        return kind if found.lines and wanted.of(kind) is not False else ""

    def scan_offset(self, stripes: Sequence[Stripes]) -> float:
        """Find the scan offset, which `stripes` that do not share it would hide."""
        if self.wanted.shift is not None or self.wanted.scan_offset is False:
            return self.wanted.shift or 0.0
        planes = self.planes
        for each in stripes:
            if not Shear.of(each.angle).turned:
                busiest = max(planes, key=lambda plane: plane.values[::4, ::4].std())
                plane = busiest.middle(_ENOUGH)
                planes = [plane.less(stripe_pattern(plane, each, combed=True))]
        return scan_offset(planes, bool(self.wanted.scan_offset))


def _is_drawn(plane: Plane) -> bool:
    """Tell whether most of a plane is flat both ways, as a mask is, and no detector's image."""
    values = plane.values
    flat = (values[1::3, 1:] == values[1::3, :-1]) & (values[1::3, 1:] == values[:-1:3, 1:])
    counts = plane.valid[1::3, 1:]
    return bool((flat & counts).sum() > _FLAT * counts.sum())


def _aliased(frequency: float) -> float:
    return round(frequency - round(frequency), 6)


def planes_of(sample: Sequence[Block], offsets: np.ndarray | None = None) -> list[Plane]:
    """Return planar windows in one unit, less a camera's `offsets`. Flat ones are dropped."""
    planes: list[Plane] = []
    for block in sample:
        values = luminance(block.values)
        if values.max() > values.min() and (block.valid is None or block.valid.any()):
            if offsets is not None:
                top, left = block.origin
                values = values - offsets[top : top + len(values), left : left + values.shape[1]]
            planes.append((planes[0].like if planes else Plane.of)(values, block.valid))
            if block.origin and block.origin[0] % 2:
                planes[-1] = planes[-1].part(np.s_[1:])  # so that odd rows are the image's
    height = min((len(plane.values) for plane in planes), default=0)
    return [plane.part(np.s_[:height]) for plane in planes]


def find_flaws(
    sample: Sequence[Block], mean: Mean, whole: bool, wanted: Wanted
) -> tuple[Flaws, list[Suspicion]]:
    """Return a channel's flaws, and what may be flaws too.

    `mean` is that of its `whole` planes, or else of a part of them.
    """
    flaws = _in_the_camera(mean, mean.of_several and whole, wanted)
    doubts: list[Suspicion] = []
    offsets = Camera.of(mean, flaws).offsets if set(flaws.fixed) & set(LINE_ANGLES) else None
    planes = planes_of(sample, offsets)
    if not planes or min(planes[0].values.shape) < SMALLEST:
        return replace(flaws, scan_offset=wanted.shift or 0.0), doubts
    if flaws.hot_pixels or mean.of_several:
        lone = [suspects(plane) for plane in planes]
        if not flaws.hot_pixels and wanted.hot_pixels is None and lone[0].bar():
            words = (
                "Lone bright pixels are in new places in each plane. They are noise, and were left."
            )
            doubts.append(Suspicion(words, "Remove them all the same", {"hot_pixels": True}))
        planes = [
            replace(plane, values=filled(plane.values, plane.valid, found.places))
            for plane, found in zip(planes, lone, strict=True)
        ]
    search = Search(planes, wanted, doubts)
    ripples = search.ripples()
    cancellation.check()
    stripes = search.stripes()
    flaws = replace(flaws, ripples=ripples, stripes=stripes)
    return replace(flaws, scan_offset=search.scan_offset(stripes)), doubts


def _in_the_camera(mean: Mean, fixed: bool, wanted: Wanted) -> Flaws:
    """Find hot pixels and, if the mean can show what is `fixed`, the camera's lines."""
    kinds, bar = [], SUSPECT if wanted.hot_pixels else 0.0
    if wanted.hot_pixels is None and (bar := mean.suspects().bar()) and fixed:
        kinds.append("hot_pixels")
    for kind, angle in LINE_ANGLES.items() if fixed else ():
        sought = wanted.of(kind) is not False and angle in map(wrapped, wanted.angles or [angle])
        if sought and evidence([mean.plane], angle).lines:
            kinds.append(kind)
    return Flaws(bar, fixed=tuple(kinds))
