"""Fibres as ImageJ's regions: a zip of segmented lines, which the ROI Manager opens."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

_MOST_POINTS = 2**16 - 1  # in one region


def rois_bytes(fibres: Iterable[tuple[str, np.ndarray, Mapping[str, int]]]) -> bytes:
    """Encode fibres: each a name, its ([z,] y, x) in pixels, and its index along other axes."""
    from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for fibre in fibres:
            for name, path, position in _in_planes(*fibre):
                # ImageJ draws a line's whole coordinates through the middles of pixels, as we do.
                xy = path[:: -(-len(path) // _MOST_POINTS), :-3:-1].astype(np.float32)
                roi = ImagejRoi.frompoints(xy, name=name)
                roi.roitype, roi.options = ROI_TYPE.POLYLINE, ROI_OPTIONS.SUB_PIXEL_RESOLUTION
                places = [position.get(letter, -1) + 1 for letter in "CZT"]
                if len(position) == 1:  # a plain stack
                    roi.position = sum(position.values()) + 1
                else:
                    roi.c_position, roi.z_position, roi.t_position = places
                archive.writestr(
                    zipfile.ZipInfo(f"{name}.roi"), roi.tobytes(), zipfile.ZIP_DEFLATED
                )
    return stream.getvalue()


def _in_planes(
    name: str, path: np.ndarray, position: Mapping[str, int]
) -> Iterator[tuple[str, np.ndarray, Mapping[str, int]]]:
    """Cut a fibre of a volume where it passes to another slice, since a region lies in one."""
    if path.shape[1] == 2:
        yield name, path, position
        return
    planes = np.rint(path[:, 0]).astype(int).clip(0)
    starts = np.r_[0, np.flatnonzero(np.diff(planes[:-1])) + 1]
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], len(path)], strict=True), 1):
        yield f"{name}-{number}", path[start : stop + 1], {**position, "Z": int(planes[start])}
