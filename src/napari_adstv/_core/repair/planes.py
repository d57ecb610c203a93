"""One plane in handy units, and the few operations that every flaw needs."""

from dataclasses import dataclass, replace

import numpy as np

_FARTHEST = 1e5  # typical steps; chosen: beyond any camera's range, and safe to square in float32
_STEPS = 4096  # that are looked at; chosen: enough for a median


@dataclass(frozen=True)
class Plane:
    """A float32 plane, and where it counts. The image's own values are `centre + unit * values`."""

    values: np.ndarray
    valid: np.ndarray
    centre: float = 0.0
    unit: float = 1.0

    @classmethod
    def of(cls, values: np.ndarray, valid: np.ndarray | None) -> "Plane":
        """Bring a finite plane of any size and offset to where neighbours differ by about 1."""
        some = np.s_[:: 1 + values.size // _STEPS]
        rows = values[some].astype(np.float64)
        with np.errstate(over="ignore"):
            steps = np.abs(np.diff(rows))
            centre, steps = np.median(rows), steps[(steps > 0) & np.isfinite(steps)]
            unit = float(np.median(steps)) if steps.size else 1.0
        return cls(values, values, float(centre), unit).like(values, valid)

    def like(self, values: np.ndarray, valid: np.ndarray | None) -> "Plane":
        """Bring another plane to the same units."""
        with np.errstate(over="ignore"):
            standard = np.clip((values - self.centre) / self.unit, -_FARTHEST, _FARTHEST)
        counts = np.ones(values.shape, bool) if valid is None else valid
        return replace(self, values=standard.astype(np.float32, copy=False), valid=counts)

    @property
    def turned(self) -> "Plane":
        """With rows for columns."""
        return replace(self, values=self.values.T, valid=self.valid.T)

    def part(self, index: slice | tuple[slice, ...]) -> "Plane":
        """Cut out some of it."""
        return replace(self, values=self.values[index], valid=self.valid[index])

    def middle(self, edge: int) -> "Plane":
        """Cut out at most a square, whose odd rows are the plane's."""
        starts = (max(length - edge, 0) // 4 * 2 for length in self.values.shape)
        return self.part(tuple(slice(start, start + edge) for start in starts))

    def less(self, pattern: np.ndarray) -> "Plane":
        """Subtract a pattern."""
        return replace(self, values=self.values - pattern)


def curvature(values: np.ndarray, axis: int = -1, step: int = 1) -> np.ndarray:
    """Return each pixel less the mean of the two that are `step` away, mirrored at the border."""
    return values - _between(values, axis, step)


def softened(values: np.ndarray, axis: int = -1, step: int = 1) -> np.ndarray:
    """Blur by the binomial filter 1, 2, 1, with its taps `step` apart."""
    return (values + _between(values, axis, step)) / 2


def _between(values: np.ndarray, axis: int, step: int) -> np.ndarray:
    lines = values.swapaxes(axis, -1)
    mean = np.empty_like(lines)
    step = min(step, lines.shape[-1] // 2)
    if not step:
        return values
    np.add(lines[..., : -2 * step], lines[..., 2 * step :], out=mean[..., step:-step])
    mean[..., step:-step] /= 2
    mean[..., :step], mean[..., -step:] = lines[..., step : 2 * step], lines[..., -2 * step : -step]
    return mean.swapaxes(axis, -1)


def binned(values: np.ndarray, rows: int, columns: int = 1) -> np.ndarray:
    """Average whole bins of pixels. What is left over at the far borders is dropped."""
    height, width = values.shape[0] // rows, values.shape[1] // columns
    sums = values[: height * rows, : width * columns].reshape(height, rows, width * columns)
    sums = sums.sum(axis=1, dtype=np.result_type(values, np.float32))
    total = sum(sums[:, start::columns] for start in range(columns))
    return np.asarray(total) / np.float32(rows * columns)


def local_mean(values: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Average over bins and their neighbours, and give each pixel its bin's value."""
    rows, columns = min(rows, len(values)), min(columns, values.shape[1])
    means = softened(softened(binned(values, rows, columns)), 0)
    down, across = (
        np.minimum(np.arange(length) // edge, count - 1)
        for length, edge, count in zip(values.shape, (rows, columns), means.shape, strict=True)
    )
    return means.take(across, axis=1).take(down, axis=0)


def floored(variance: np.ndarray, share: float = 0.1) -> np.ndarray:
    """Add a share of a low variance, so that no flat place gets all the weight."""
    some = variance[::3, ::5]
    some = some[some > 1e-8]
    low = np.partition(some, len(some) // 5)[len(some) // 5] if some.size else 1
    return variance + np.float32(share * low)
