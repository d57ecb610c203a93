"""ImageJ's regions of interest, from a .roi file or a RoiSet.zip, drawn only where tiles ask."""

import itertools
import logging
import math
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ..._core.region import Region
from ..formats import is_clutter
from ..lazy import DAMAGED, FileArray, unreadable
from ..units import positive

_WIDE_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE)
_LINES = (*_WIDE_LINES, ROI_TYPE.ANGLE)
_POLYGONS = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_MOST_BYTES = 2**26  # of one region
_HEADER = 64  # bytes in each of a region's two headers
_MOST_NAMED = 5

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True, eq=False)
class Roi:
    """One region.

    Attributes
    ----------
    label
        Its place in the file, from 1.
    outlines
        Arrays of (y, x), with pixel centres at whole numbers. Points and text have none.
    closed
        Whether it is an area, whose holes are further outlines, rather than a line.
    position
        The plane that it was drawn on, from 0: by the letter of the axis, or under "" if ImageJ
        took the image for a plain stack.
    width
        Of a line, in pixels.
    """

    label: int
    name: str
    outlines: tuple[np.ndarray, ...]
    closed: bool
    position: dict[str, int]
    width: float = 1

    def as_area(self) -> "Roi":
        """Return the band that a wide line covers, as outlines that may overlap; or else itself."""
        if self.closed or self.width <= 1 or not (self.outlines and np.ptp(self.box, axis=0).any()):
            return self
        return replace(self, outlines=_band(self.outlines[0], self.width), closed=True)

    @cached_property
    def box(self) -> np.ndarray:
        """The least and the greatest (y, x)."""
        corners = np.concatenate(self.outlines)
        return np.array([corners.min(axis=0), corners.max(axis=0)])


@dataclass(frozen=True)
class Regions:
    """The regions of a file."""

    path: Path
    members: tuple[Roi, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The regions' names, in the order of their labels."""
        return tuple(roi.name for roi in self.members)

    def drawn(self, shape: Sequence[int], axes: str, lines: bool = False) -> FileArray:
        """Return lazy labels for an image. Where regions overlap, the later one has the pixel."""
        return self.label_images(shape, axes, lines, overlap=True)[0]

    def label_images(
        self, shape: Sequence[int], axes: str, lines: bool = False, overlap: bool = False
    ) -> list[FileArray]:
        """Return as many label images as it takes for every region to be whole in one."""
        lengths = dict(zip(axes, shape, strict=True))
        rois = self._placed(self._usable(lengths["Y"], lengths["X"], lines), shape, axes)
        # A plane, unless the regions differ from plane to plane.
        layered = any(roi.position for roi in rois)
        kept = [at for at, k in enumerate(axes) if k in "YX" or (layered and k != "S")]
        letters, size = "".join(axes[at] for at in kept), [shape[at] for at in kept]
        groups = [rois] if overlap else _separated(rois)
        return [FileArray(self.path, size, np.int32, _Drawing(each, letters)) for each in groups]

    def _usable(self, height: int, width: int, lines: bool) -> list[Roi]:
        members = [roi if lines else roi.as_area() for roi in self.members]
        shaped = [roi for roi in members if roi.outlines and (roi.closed or lines)]
        if not shaped:
            raise ValueError(
                f"{self.path} holds no region with an area; draw rectangles, ovals, polygons or "
                "freehand outlines."
            )
        edge = np.array([height, width]) - 0.5
        inside = [roi for roi in shaped if (roi.box[0] < edge).all() and (roi.box[1] > -0.5).all()]
        if not inside:
            raise ValueError(
                f"The regions of {self.path} all lie outside the image, of {width} x {height} "
                "pixels; give those that were drawn on it."
            )
        cut = [roi for roi in inside if (roi.box[1] > edge + 1).any() or (roi.box[0] < -1.5).any()]
        for fault, rois in (
            ("have no area, and are left out", set(members) - set(shaped)),
            ("lie outside the image, and are left out", set(shaped) - set(inside)),
            ("reach beyond the image, and count only inside it", cut),
        ):
            if names := [roi.name for roi in sorted(rois, key=lambda roi: roi.label)]:
                listed = ", ".join(names[:_MOST_NAMED]) + ", and more" * (len(names) > _MOST_NAMED)
                _log.warning("These regions of %s %s: %s.", self.path.name, fault, listed)
        return inside

    def _placed(self, rois: list[Roi], shape: Sequence[int], axes: str) -> list[Roi]:
        """Keep positions only along axes where they differ: ImageJ notes one for every region."""
        lengths = {k: n for k, n in zip(axes, shape, strict=True) if k not in "YXS" and n > 1}
        places = [_unravelled(roi.position, lengths) for roi in rois]
        varied = [
            letter
            for letter in lengths
            if letter != "C" and len({place.get(letter) for place in places} - {None}) > 1
        ]
        for letter in varied:
            if (last := max(place.get(letter, 0) for place in places)) >= lengths[letter]:
                raise ValueError(
                    f"{self.path} has a region on plane {last + 1} along {letter}, and the image "
                    f"has {lengths[letter]}; give the regions that were drawn on it."
                )
        if varied:
            _log.warning(
                "The regions of %s were drawn on different planes, so each counts on its own plane "
                "only. To use them on all planes, remove their positions in the ROI Manager.",
                self.path.name,
            )
        elif any(place.keys() - {"C"} for place in places):
            _log.info("The regions of %s are used on every plane.", self.path.name)
        return [
            replace(roi, position={k: place[k] for k in varied if k in place})
            for roi, place in zip(rois, places, strict=True)
        ]


def read_regions(path: Path) -> Regions:
    """Read a .roi file, or a ZIP archive of them."""
    try:
        entries = _entries(path)
        if not entries:
            raise ValueError("this archive holds no .roi file; save it from ImageJ's ROI Manager")
        return Regions(path, tuple(_roi(at, *each) for at, each in enumerate(entries, 1)))
    except zipfile.BadZipFile:
        raise unreadable(path, f"it is not a ZIP archive, or {DAMAGED}") from None
    except Exception as error:  # damage brings out any kind
        raise unreadable(path, error) from error


def _entries(path: Path) -> list[tuple[str, bytes]]:
    if path.suffix.lower() == ".roi":
        with path.open("rb") as file:
            return [(path.stem, file.read(_MOST_BYTES))]
    entries = []
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            name = PurePosixPath(entry.filename)
            if name.suffix.lower() == ".roi" and not is_clutter(name.name):
                with archive.open(entry) as stream:
                    entries.append((name.stem, stream.read(_MOST_BYTES)))
    return entries


def _roi(label: int, name: str, data: bytes) -> Roi:
    if not b"Iout".startswith(data[:4]):
        raise ValueError(f"{name} is not a region that ImageJ saved")
    # roifile would only log a second header or a name that is cut off.
    second = int.from_bytes(data[60:_HEADER])
    start, length = (int.from_bytes(data[second + at : second + at + 4]) for at in (16, 20))
    if len(data) < (max(second + _HEADER, start + 2 * length) if second else _HEADER):
        raise ValueError(f"{DAMAGED} (its region {name} ends early)")
    roi = ImagejRoi.frombytes(data)
    try:
        outlines = _outlines(roi)
    except NotImplementedError:
        raise ValueError(
            f"its region {name} combines curves; in ImageJ, apply Create Mask and then Create "
            "Selection to it"
        ) from None
    closed = roi.roitype not in _LINES
    # ImageJ counts areas from a pixel's corner, and lines from its centre.
    outlines = [np.asarray(each, float)[:, ::-1] - closed / 2 for each in outlines if len(each) > 1]
    if not all(np.isfinite(each).all() for each in outlines):
        raise ValueError(f"{DAMAGED} (its region {name} has corners that are not numbers)")
    planes = {"C": roi.c_position, "Z": roi.z_position, "T": roi.t_position}
    planes = planes if any(planes.values()) else {"": roi.position}
    position = {letter: plane - 1 for letter, plane in planes.items() if plane > 0}
    wide = roi.roitype in _WIDE_LINES and roi.subtype != ROI_SUBTYPE.ARROW
    width = (positive(roi.float_stroke_width) or roi.stroke_width) if wide else 1
    return Roi(label, roi.name or name, tuple(outlines), closed, position, width)


def _outlines(roi: ImagejRoi) -> list[np.ndarray]:
    """Return arrays of (x, y), as ImageJ counts them."""
    if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
        return []
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL) and not roi.composite:
        corner = np.array([roi.left, roi.top], float)
        size = np.array([roi.right, roi.bottom]) - corner
        if roi.subpixelrect:  # ImageJ draws these between pixels, but measures whole ones
            corner, size = np.trunc([roi.xd, roi.yd]), np.ceil([roi.widthd, roi.heightd])
        arc = size if roi.roitype == ROI_TYPE.OVAL else np.minimum(roi.rounded_rect_arc_size, size)
        return [corner + _rounded_box(size, arc / 2)]
    if roi.roitype not in (*_LINES, *_POLYGONS, ROI_TYPE.RECT):
        return []
    outlines = list(roi.coordinates(multi=True))
    if roi.options & ROI_OPTIONS.SPLINE_FIT and len(outlines[0]) > 2:
        return [_spline(np.asarray(outlines[0], float), roi.roitype in _POLYGONS)]
    return outlines


def _rounded_box(size: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Outline a box from the origin, whose corners are quarters of an ellipse."""
    turn = np.linspace(0, np.pi / 2, 256 if radii.any() else 1)
    quarters = []
    for at, side in enumerate(np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])):
        arc = np.stack([np.cos(turn + at * np.pi / 2), np.sin(turn + at * np.pi / 2)], axis=1)
        quarters.append(size / 2 + side * (size / 2 - radii) + arc * radii)
    return np.concatenate(quarters)


def _band(line: np.ndarray, width: float) -> tuple[np.ndarray, ...]:
    """Outline a rectangle along each segment, and the wedges that close the bends between them."""
    line = line[np.r_[True, np.diff(line, axis=0).any(axis=1)]]
    along = np.diff(line, axis=0)
    along /= np.hypot(*along.T)[:, None]
    sides = along[:, ::-1] * (1, -1) * width / 2
    line[:1] -= along[:1] / 2  # so that it covers its first and last pixels
    line[-1:] += along[-1:] / 2
    starts, ends, bends = line[:-1], line[1:], line[1:-1]
    boxes = np.stack([starts + sides, ends + sides, ends - sides, starts - sides], axis=1)
    before, after = sides[:-1], sides[1:]
    wedges = np.stack([bends + before, bends + after, bends - after, bends - before], axis=1)
    return (*boxes, *wedges[:, [0, 1, 3, 2]])


def _spline(nodes: np.ndarray, closed: bool) -> np.ndarray:
    """Fit the curve of which ImageJ stores only the nodes, spaced by the root of their distance."""
    from scipy.interpolate import CubicSpline

    nodes = np.concatenate([nodes, nodes[:1]]) if closed else nodes
    steps = np.sqrt(np.hypot(*np.diff(nodes, axis=0).T)).clip(1e-3)
    along = np.concatenate([[0], steps.cumsum()])
    curve = CubicSpline(along, nodes, bc_type="periodic" if closed else "natural")
    return curve(np.linspace(0, along[-1], 32 * len(nodes)))


def _unravelled(position: dict[str, int], lengths: dict[str, int]) -> dict[str, int]:
    """Express a position along the image's own axes."""
    if "" not in position:
        unnamed = next((letter for letter in lengths if letter in "QI"), None)
        planes = [position.get(letter, 0) for letter in "ZT" if letter not in lengths]
        return position | ({unnamed: max(planes)} if unnamed and position and planes else {})
    # As ImageJ has it: the slice, or the frame if there is one slice, and never a channel.
    letters = sorted(lengths.keys() - {"C"}, key=lambda letter: ("ZT".find(letter) % 3, letter))
    return dict.fromkeys(letters[:1], position[""])


def _separated(rois: Sequence[Roi]) -> list[list[Roi]]:
    """Group the regions so that no two of a group can share a pixel."""
    boxes = np.array([roi.box for roi in rois])
    groups = np.zeros(len(rois), int)
    for at, roi in enumerate(rois):
        near = ((boxes[:at, 0] < roi.box[1]) & (boxes[:at, 1] > roi.box[0])).all(axis=1)
        taken = {
            groups[other]
            for other in np.flatnonzero(near).tolist()
            if all(rois[other].position.get(k, n) == n for k, n in roi.position.items())
        }
        groups[at] = min(set(range(len(taken) + 1)) - taken)
    return [list(itertools.compress(rois, groups == n)) for n in range(groups.max() + 1)]


class _Drawing:
    """Loads regions of a label image. A pixel belongs to an area if its centre does."""

    def __init__(self, rois: Sequence[Roi], axes: str) -> None:
        self._rois, self._axes = tuple(rois), axes
        boxes = np.array([roi.box for roi in rois])
        self._low = np.floor(boxes[:, 0]).astype(int)
        self._high = np.ceil(boxes[:, 1]).astype(int) + 1

    def __call__(self, region: Region) -> np.ndarray:
        labels = np.zeros([part.stop - part.start for part in region], np.int32)
        plane = [self._axes.index(letter) for letter in "YX"]
        others = [(k, part) for k, part in zip(self._axes, region, strict=True) if k not in "YX"]
        view, start = np.moveaxis(labels, plane, (-2, -1)), [region[at].start for at in plane]
        lows = np.maximum(self._low, start)
        highs = np.minimum(self._high, [region[at].stop for at in plane])
        for at in np.flatnonzero((lows < highs).all(axis=1)):
            roi, low, high = self._rois[at], lows[at], highs[at]
            index = [_within(part, roi.position.get(letter)) for letter, part in others]
            target = view[(*index, *map(slice, low - start, high - start))]
            if target.size:
                draw = _traced if not roi.closed else _filled if roi.width <= 1 else _joined
                target[..., draw([each - low for each in roi.outlines], *(high - low))] = roi.label
        return labels


def _within(part: slice, plane: int | None) -> slice:
    if plane is None:
        return slice(None)
    return slice(max(0, plane - part.start), max(0, plane + 1 - part.start))


def _filled(outlines: Sequence[np.ndarray], height: int, width: int) -> np.ndarray:
    """Mark the pixels that have an odd number of edges on their left, which leaves holes open."""
    starts = np.concatenate(outlines)
    ends = np.concatenate([np.roll(each, -1, axis=0) for each in outlines])
    rows = np.arange(height)[:, None]
    row, edge = np.nonzero((starts[:, 0] < rows) != (ends[:, 0] < rows))
    (y, x), (dy, dx) = starts[edge].T, (ends - starts)[edge].T
    # The nudge keeps a centre that lies on an edge on one side of it, however tiles are cut.
    column = np.floor(x + (row - y) * dx / dy + 1e-7).clip(-1, width - 1).astype(int) + 1
    crossings = np.zeros((height, width + 1), np.uint8)
    np.add.at(crossings, (row, column), 1)
    return crossings.cumsum(axis=1, dtype=np.uint8)[:, :-1] % 2 == 1


def _joined(outlines: Sequence[np.ndarray], height: int, width: int) -> np.ndarray:
    """Mark the pixels that lie in any of the outlines."""
    marked = np.zeros((height, width), bool)
    for outline in outlines:
        low = np.floor(outline.min(axis=0)).astype(int).clip(0, (height, width))
        high = (np.ceil(outline.max(axis=0)).astype(int) + 1).clip(0, (height, width))
        if (low < high).all():
            marked[tuple(map(slice, low, high))] |= _filled([outline - low], *(high - low))
    return marked


def _traced(outlines: Sequence[np.ndarray], height: int, width: int) -> np.ndarray:
    """Mark the pixels along lines, one wide."""
    marked = np.zeros((height, width), bool)
    for line in outlines:
        for start, end in itertools.pairwise(line):
            count = min(math.ceil(np.abs(end - start).max() - 1e-7), 2**20) + 1
            points = np.floor(np.linspace(start, end, count) + 0.5 + 1e-7).astype(int)
            marked[tuple(points[((points >= 0) & (points < (height, width))).all(axis=1)].T)] = True
    return marked
