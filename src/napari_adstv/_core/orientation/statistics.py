"""Sums over the regions of a block of direction maps, and the statistics that follow from them.

Sums add up over tiles, so a table of any image needs only one tile in memory at a time.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..numerics.tensor import diagonal, doubled_angle, halved_angle, outer, pairs, trace
from .chance import chance_order
from .dpe_volume import azimuth_and_elevation, unit_vector
from .tensor_filter import TensorFilter

Sums = dict[str, np.ndarray]
"""Arrays whose last axis runs over regions."""

# standard deviations; chosen: by which the summed tensor must differ from an isotropic one. A
# factor of 1.5 changes nothing on the few scenes tried.
_DEVIATIONS = 4.0
# of the noise's energy; chosen: the odd false alarm gives less. A factor of 1.5 changes nothing on
# generated scenes.
_TRACE_OF_SIGNAL = 0.003
# of the noise's energy; chosen: with less, a wide region has no order. A factor of 1.5 moves the
# mean `order` by up to 0.05.
_SOME_SIGNAL = 0.01
# of the noise's energy; chosen: what the smallest region needs besides. A factor of 1.5 moves the
# mean `order` by up to 0.05.
_PLENTY_OF_SIGNAL = 0.3
# windows' worth of the noise's energy; chosen: the most that one false alarm gives. A factor of 1.5
# moves the mean `order` by up to 0.05.
_FALSE_ALARM = 3


def region_sums(
    maps: Mapping[str, np.ndarray],
    regions: np.ndarray,
    count: int,
    tensor_filter: TensorFilter,
    bins: int | None,
) -> Sums:
    """Sum the flat `maps` of pixels that count over `regions`, numbered from 0 to `count` - 1."""

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(regions, values, count) if count != 1 else values.sum(None, float)[None]

    def histogram(places: np.ndarray) -> np.ndarray:
        assert bins is not None
        return np.bincount(places * count + regions, signal, bins * count).reshape(bins, count)

    signal, energy, noise = (maps[name].astype(float) for name in ("signal", "energy", "noise"))
    axes = "zyx"[-len(tensor_filter.spacing) :]
    directions = outer(unit_vector(maps["angle"], maps.get("elevation")))
    gains = tensor_filter.derivatives[0].noise_gains
    noise_tensor = summed(noise) * (gains / gains.sum())[:, None]  # its diagonal
    # A squared gradient scatters by about sqrt(energy * noise). Taking the noise for ten times its
    # estimate, within these limits, guards against a poor estimate and against rounding.
    scatter = energy * np.clip(10 * noise, 0.01 * energy, energy)
    sums = {
        "pixels": np.bincount(regions, minlength=count).astype(float),
        "signal": summed(signal),
        "noise": noise_tensor,
        "doubt": tensor_filter.doubt * math.sqrt(len(axes)) * noise_tensor.std(axis=0),
        "scatter": summed(scatter) * tensor_filter.derivatives[0].noise_anisotropy,
        "tensor": np.stack([summed(maps[axes[a] + axes[b]]) for a, b in pairs(len(axes))]),
        "directions": np.stack([summed(entry * signal) for entry in directions]),
        **{name: summed(maps[name]) for name in ("coherence", "fibre", "sheet") if name in maps},
    }
    if bins:
        # Bins are centred on 90 degrees and its steps, so that a peak there is not split.
        steps = np.floor((maps["angle"].astype(float) + 90) * (bins / 180) - 0.5).astype(int)
        sums["angles"] = histogram(steps % bins)
        if "elevation" in maps:
            steps = ((maps["elevation"] + 90) * (bins / 180)).astype(int)
            sums["elevations"] = histogram(steps.clip(0, bins - 1))
    return sums


def statistics(sums: Sums, tensor_filter: TensorFilter) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the table's columns."""
    signal, noise = sums["signal"], sums["noise"].sum(axis=0)
    found = _is_anisotropic(sums) & (signal > _TRACE_OF_SIGNAL * noise)
    # Isotropic fibres have no angle, but they do have an order.
    window = 1 / math.prod(float(taps @ taps) for taps in tensor_filter.taps)
    chance = np.minimum(_FALSE_ALARM * window / np.maximum(sums["pixels"], 1), _PLENTY_OF_SIGNAL)
    counts = found | (signal > (_SOME_SIGNAL + chance) * noise)
    mean = _ratio(sums["directions"], signal, 0) * counts

    level = chance_order(signal, sums["walk"], len(tensor_filter.spacing))
    level = np.where(counts, level, np.nan)

    def where_found(values: np.ndarray) -> np.ndarray:
        return np.where(found, values, np.nan)

    if len(tensor_filter.spacing) == 2:
        cos, sin = -doubled_angle(mean)  # v v^T is greatest, not least, along the structure
        order = np.minimum(np.hypot(cos, sin), 1)
        yield "angle", where_found(halved_angle(cos, sin))
        yield "order", order
        turns = np.abs(np.log(np.where(order > 0, order, np.nan)))
        yield "spread", np.degrees(np.sqrt(2 * turns) / 2)
        yield "coherence", _ratio(sums["coherence"], sums["pixels"])
        coherency = _ratio(np.hypot(*doubled_angle(sums["tensor"])), trace(sums["tensor"]), 0)
        yield "coherency", np.where(sums["pixels"] > 0, np.minimum(coherency, 1), np.nan)
        yield "area", sums["pixels"] * math.prod(tensor_filter.spacing)
        yield "order_chance", level
        return
    values, vectors = np.linalg.eigh(mean[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]].transpose(2, 0, 1))
    share = values[:, -1].clip(0, 1)
    angles = [where_found(angle) for angle in azimuth_and_elevation(vectors[:, :, -1].T)]
    yield from zip(("angle", "elevation"), angles, strict=True)
    yield from zip(("axis_z", "axis_y", "axis_x"), unit_vector(*angles), strict=True)
    yield "order", np.maximum(1.5 * share - 0.5, 0)
    yield "spread", np.where(counts, np.degrees(np.arccos(np.sqrt(share))), np.nan)
    for name in ("coherence", "fibre", "sheet"):
        yield name, _ratio(sums[name], sums["pixels"])
    yield "volume", sums["pixels"] * math.prod(tensor_filter.spacing)
    yield "order_chance", level


def _is_anisotropic(sums: Sums) -> np.ndarray:
    """Tell where the summed tensor, less that of noise, is further from isotropic than chance."""
    noise, tensor = sums["noise"], sums["tensor"]
    places = diagonal(len(noise))
    along = tensor[places] - noise
    across = np.delete(tensor, places, axis=0)
    distance = np.sqrt(len(noise) * along.var(axis=0) + 2 * (across**2).sum(axis=0))
    return distance > _DEVIATIONS * np.sqrt(sums["scatter"]) + sums["doubt"]


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, float(otherwise)), where=bottom > 0)
