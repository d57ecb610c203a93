"""The offers that follow from what a layer is, from its noise, and from its result's verdict."""

from collections.abc import Sequence
from pathlib import Path

from napari.layers import Image

from ..._api.settings.settings import Settings
from ..._core.noise.model import Doubt
from ..._core.suspicion import Suspicion
from ..._io.stored_record import Record
from ..._layers.channels import file_of
from ..._layers.inputs import record_in
from ..._runs.history import processed, runs_in
from ..._runs.record import estimates_in
from .offers import Offer

_WITHOUT_NOISE = ("denoise", "deconvolve")
# What an image is if the mode suits it; the button; and by how much the mode multiplies the time,
# alone and on top of the other one. These round what docs/benchmarks.md measures.
_MODES = {
    "temporal": ("a time-lapse", "Use neighbouring frames", 3, 2),
    "volumetric": ("a z-stack", "Treat it as a volume", 5, 3),
}


def raw_instead(layer: Image, images: Sequence[Image]) -> list[Offer]:
    """Warn of a result that is about to be processed again, and offer its input if that is open."""
    record = record_in(layer)
    if not (done := processed(record)) or "map" in record:
        return []
    finding = (
        f"This image is already {' and '.join(done)}, and what is left of its noise can pass for "
        "structure."
    )
    first = next(run for run in runs_in(record) if run["task"] in _WITHOUT_NOISE)
    for each in images:
        if _is_input(each, first, layer) and not processed(record_in(each)):
            return [Offer(layer, Suspicion(finding, "Choose the raw image", {"image": each}))]
    return [Offer(layer, Suspicion(f"{finding} Open the raw image.", "", {}))]


def _is_input(layer: Image, run: Record, result: Image) -> bool:
    """Tell whether a layer is what a run began with, for the channel of `result`."""
    if (path := run.get("inputs", {}).get("image", {}).get("path")) is None:
        return bool(layer.name == run.get("layers", {}).get("image"))
    channels = {each.metadata.get("channel_index", 0) for each in (layer, result)}
    file = file_of(layer)
    return file is not None and file.absolute() == Path(path).absolute() and len(channels) == 1


def better_mode(layer: Image, mode: str, is_sure: bool, solved: str) -> Offer:
    """Offer to use the frames or planes around each plane, and say what that costs."""
    kind, action, alone, on_top = _MODES[mode]
    cost = alone if solved == "YX" else on_top
    start = f"This is {kind}, so it" if is_sure else f"If this is {kind}, it"
    finding = f"{start} can be made cleaner, which takes about {cost} times as long."
    return Offer(layer, Suspicion(finding, action, {mode: True}), warning=False)


def other_noise(layer: Image, doubts: Sequence[Doubt | None]) -> list[Offer]:
    """Offer the other kind of noise, for each channel whose estimate is in doubt."""
    return [
        Offer(layer, doubt.suspicion(channel if len(doubts) > 1 else None))
        for channel, doubt in enumerate(doubts)
        if doubt is not None
    ]


def doubts_in(record: Record) -> list[Doubt | None]:
    """List the doubt about each channel's noise that a result's verdict holds."""
    channels = record.get("verdict", {}).get("channels", ())
    return [Doubt(**each["doubt"]) if each.get("doubt") else None for each in channels]


def after_verdict(layer: Image, record: Record) -> list[Offer]:
    """Offer the other kind of noise if that is in doubt, or the likely cure if specimen is lost."""
    channels = record.get("verdict", {}).get("channels", ())
    harmed = [at for at, each in enumerate(channels) if each["status"] == "structure"]
    if "settings" in record.get("options", {}):
        finding = "The loaded settings may not suit this image."
        cure = Suspicion(finding, "Forget them", {"settings": None})
        return [Offer(layer, cure)] * any(x["status"] in ("little", "structure") for x in channels)
    offers = other_noise(layer, doubts_in(record))
    settings = estimates_in(record).get("settings") if harmed and not offers else None
    if isinstance(settings, Settings) and any(
        settings.channels[at].noise.spectrum for at in harmed
    ):
        finding = "Fine texture may have been taken for noise."
        return [Offer(layer, Suspicion(finding, "Keep the grain", {"noise": "white"}))]
    return offers
