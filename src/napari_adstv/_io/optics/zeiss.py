"""The optics in Zeiss's CZI and LSM files."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from ..._api.options.deconvolve import TRANSMITTED, Optics
from ..units import finite
from .stored import (
    band_in,
    checked,
    exciting,
    if_any,
    index_of,
    is_transmitted,
    micrometres,
    middle,
    mode_of,
    within,
)


def from_czi(root: Element) -> tuple[Optics, ...]:
    """Read a CZI file's XML, which has OME's words as elements."""
    used = root.find(".//Information/Image/ObjectiveSettings")
    used = Element("ObjectiveSettings") if used is None else used
    name = next((each.get("Id") for each in used.iterfind("ObjectiveRef")), None)
    lenses = root.iterfind(".//Information/Instrument/Objectives/Objective")
    found = [each for each in lenses if name in (None, each.get("Id"))]
    lens = found[0] if len(found) == 1 else Element("Objective")
    medium = index_of([used.findtext("Medium"), lens.findtext("Immersion")])
    lines = {
        each.get("Id"): each.findtext("LightSourceType/Laser/Wavelength")
        for each in root.iterfind(".//Information/Instrument/LightSources/LightSource")
    }

    def of(channel: Element) -> Optics:
        said = channel.findtext
        mode = mode_of(said("AcquisitionMode"), said("IlluminationType"), said("ChannelType"))
        transmitted = is_transmitted(channel.get("Name"), said("ContrastMethod"))
        emission = micrometres(said("EmissionWavelength"))
        emission = emission or band_in(said("DetectionWavelength/Ranges"))
        lasers = [
            micrometres(each.findtext("Wavelength") or lines.get(source.get("Id")))
            for each in channel.iterfind("LightSourcesSettings/LightSourceSettings")
            for source in each.findall("LightSource") or [each]
            if finite(each.findtext("Transmission")) != 0
            and finite(each.findtext("Attenuation")) != 1
        ]
        return checked(
            TRANSMITTED if transmitted else mode,
            lens.findtext("LensNA"),
            within(used.findtext("RefractiveIndex"), 1, 2) or medium,
            emission,
            # ZEN may fill in the excitation from its table of dyes.
            exciting(lasers, emission)
            or band_in(said("IlluminationWavelength/SinglePeak"))
            or micrometres(said("ExcitationWavelength")),
            said("PinholeSizeAiry"),
        )

    return if_any(map(of, root.iterfind(".//Information/Image/Dimensions/Channels/Channel")))


def from_lsm(tags: Mapping) -> tuple[Optics, ...]:
    """Read LSM's tags, which name the objective as in "Plan-Apochromat 63x/1.40 Oil"."""
    scan = tags.get("ScanInformation") or {}
    name = str(scan.get("Objective", ""))
    aperture = re.search(r"x\s*/\s*(\d[.,]\d+)", name)
    na = aperture and aperture[1].replace(",", ".")
    channels: list[tuple[Mapping, Mapping]] = [
        (track, detector)
        for track in _acquired(scan, "Tracks")
        for detector in _acquired(track, "DetectionChannels")
    ]

    def of(track: Mapping, detector: Mapping) -> Optics:
        if is_transmitted(detector.get("ChannelName")):
            return Optics(TRANSMITTED)
        emission = middle(detector.get("SpiWavelengthStart"), detector.get("SpiWavelengthStop"))
        if emission is None and str(detector.get("FilterName")).startswith("BP"):
            emission = band_in(detector["FilterName"])
        lit = _acquired(track, "IlluminationChannels")
        laser = exciting((micrometres(each.get("Wavelength")) for each in lit), emission)
        return checked("confocal", na, index_of(name.split()), emission, laser)

    fit = len(channels) == tags.get("DimensionChannels")
    return if_any(of(*each) for each in (channels if fit else [({}, {})]))


def _acquired(parent: Mapping, key: str) -> list[Mapping]:
    # For lasers, tifffile keeps the specification's misspelling.
    return [each for each in parent.get(key, ()) if each.get("Acquire") or each.get("Aquire")]
