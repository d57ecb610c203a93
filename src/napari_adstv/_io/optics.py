"""The optics that a file records: aperture, immersion, wavelengths and the kind of microscope.

Each function returns an entry per channel, or none if the file says nothing. A value that cannot
be right, such as the 0 that many programs write for "unknown", is left out. So is the pinhole:
files give its diameter in the instrument, and not the magnification that it is seen through.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, ParseError, fromstring

from .._api.options.deconvolve import TRANSMITTED, Optics
from .units import positive, ratio

if TYPE_CHECKING:
    import nd2

# OME's kinds of acquisition. Those not named, such as STED, keep their name, and have no formula.
_MODES = {
    **dict.fromkeys(("WideField", "TotalInternalReflection", "TIRF"), "widefield"),
    **dict.fromkeys(("MultiPhotonMicroscopy", "SecondHarmonicGenerationImaging"), "two-photon"),
    **dict.fromkeys(("Other", "FluorescenceLifetime", "SpectralImaging", "")),
}
_ND2_MODES = {  # the first of a channel's flags that is listed here decides
    **dict.fromkeys(("brightfield", "transmitDetector"), TRANSMITTED),
    "SIM": "SIM",
    "multiphoton": "two-photon",
    **dict.fromkeys(
        ("laserScanConfocal", "spinningDiskConfocal", "sweptFieldConfocalPinhole"), "confocal"
    ),
    "camera": "widefield",
}
_MEDIA = {
    "air": 1.0,
    "dry": 1.0,
    "water": 1.333,
    "waterdipping": 1.333,
    "w": 1.333,
    "sil": 1.406,
    "glycerol": 1.47,
    "glyc": 1.47,
    "oil": 1.518,
}
_INFRARED = 0.69  # micrometres: a scanning laser beyond this excites with two photons


def for_channels(optics: Sequence[Optics], channels: int) -> tuple[Optics, ...]:
    """Return an entry for each channel, or none. Channels share an objective, but no wavelength."""
    if len(optics) == channels:
        return tuple(optics)
    if len(optics) == 1:
        return (replace(optics[0], wavelength=None, excitation=None),) * channels
    return ()


def from_vendor(path: Path, metadata: object, scene: str, series: int) -> tuple[Optics, ...]:
    """Read a maker's own file, with the `metadata` that bioio has of it."""
    suffix = path.suffix.lower()
    if suffix == ".nd2":
        import nd2

        with nd2.ND2File(path) as file:
            return from_nd2(file.metadata.channels or ())
    if isinstance(metadata, Element):
        return from_lif(metadata, scene) if suffix == ".lif" else from_czi(metadata)
    to_xml = getattr(metadata, "to_xml", None)  # as from Bio-Formats
    return _from_document(to_xml(), series) if to_xml else ()


def from_converted_zarr(path: Path, key: str) -> tuple[Optics, ...]:
    """Read the OME-XML that bioformats2raw leaves beside the images that it numbers."""
    root, name = (path, key) if key else (path.parent, path.name)
    try:
        return _from_document((root / "OME" / "METADATA.ome.xml").read_bytes(), int(name))
    except (OSError, ValueError, ParseError):
        return ()


def _from_document(xml: str | bytes, series: int) -> tuple[Optics, ...]:
    root = fromstring(xml)
    images = root.findall("{*}Image")
    return from_ome(root, images[series]) if 0 <= series < len(images) else ()


def from_ome(root: Element, image: Element) -> tuple[Optics, ...]:
    """Read one Image of an OME-XML document."""
    used = _attributes(image.find("{*}ObjectiveSettings"))
    instrument = _named(root, "Instrument", _attributes(image.find("{*}InstrumentRef")).get("ID"))
    lens = _attributes(
        _named(root if instrument is None else instrument, "Objective", used.get("ID"))
    )
    medium = _medium([used.get("Medium", ""), lens.get("Immersion", "")])
    index = _within(used.get("RefractiveIndex"), 1, 2) or medium

    def of(channel: Element) -> Optics:
        return _optics(
            _mode(channel.get("AcquisitionMode", ""), channel.get("IlluminationType")),
            lens.get("LensNA"),
            index,
            _length(channel.attrib, "EmissionWavelength") or _passband(root, channel),
            _length(channel.attrib, "ExcitationWavelength"),
        )

    return _if_any(map(of, image.findall("{*}Pixels/{*}Channel") or [Element("Channel")]))


def from_czi(root: Element) -> tuple[Optics, ...]:
    """Read a Zeiss CZI file's XML, which has OME's words as elements."""
    used = root.find(".//Information/Image/ObjectiveSettings")
    used = Element("ObjectiveSettings") if used is None else used
    name = _attributes(used.find("ObjectiveRef")).get("Id")
    lenses = root.iterfind(".//Information/Instrument/Objectives/Objective")
    found = [each for each in lenses if name in (None, each.get("Id"))]
    lens = found[0] if len(found) == 1 else Element("Objective")
    medium = _medium([used.findtext("Medium", ""), lens.findtext("Immersion", "")])
    return _if_any(
        _optics(
            _mode(channel.findtext("AcquisitionMode", ""), channel.findtext("IlluminationType")),
            lens.findtext("LensNA"),
            _within(used.findtext("RefractiveIndex"), 1, 2) or medium,
            _micrometres(channel.findtext("EmissionWavelength"), "nm"),
            _micrometres(channel.findtext("ExcitationWavelength"), "nm"),
        )
        for channel in root.iterfind(".//Information/Image/Dimensions/Channels/Channel")
    )


def from_lif(root: Element, scene: str) -> tuple[Optics, ...]:
    """Read the objective of one image in a Leica LIF file. Its channels name no wavelength."""
    name = scene.rpartition("/")[2]
    images = [each for each in root.iter("Element") if each.get("Name") == name]
    found = {
        _optics(mode, each.get("NumericalAperture"), each.get("RefractionIndex"), None, None)
        for image in images
        for kind, mode in (("Confocal", "confocal"), ("Camera", "widefield"))
        for each in image.iterfind(f"Data/Image/Attachment/ATL{kind}SettingDefinition")
    }
    return tuple(found) if len(found) == 1 else ()


def from_nd2(channels: Iterable["nd2.structures.Channel"]) -> tuple[Optics, ...]:
    """Read the channels of a Nikon ND2 file."""

    def of(channel: "nd2.structures.Channel") -> Optics:
        flags = channel.microscope.modalityFlags
        return _optics(
            next((mode for flag, mode in _ND2_MODES.items() if flag in flags), None),
            channel.microscope.objectiveNumericalAperture,
            channel.microscope.immersionRefractiveIndex,
            _micrometres(channel.channel.emissionLambdaNm, "nm"),
            _micrometres(channel.channel.excitationLambdaNm, "nm"),
        )

    return _if_any(map(of, channels))


def from_metaseries(description: str) -> tuple[Optics, ...]:
    """Read the description of a MetaMorph TIFF, whose XML is not always well formed."""
    found = re.findall(r'prop id="(_MagNA_|_MagRI_|wavelength)"[^>]*? value="([^"]*)"', description)
    values = {name: text.replace(",", ".") for name, text in found}
    emission = _micrometres(values.get("wavelength"), "nm")
    return _if_any([_optics(None, values.get("_MagNA_"), values.get("_MagRI_"), emission, None)])


def from_lsm(tags: Mapping) -> tuple[Optics, ...]:
    """Read Zeiss LSM's tags, which name the objective as in "Plan-Apochromat 63x/1.40 Oil"."""
    scan = tags.get("ScanInformation") or {}
    name = str(scan.get("Objective", ""))
    aperture = re.search(r"x\s*/\s*(\d[.,]\d+)", name)
    na = aperture and aperture[1].replace(",", ".")
    index = _medium(name.split())
    bands = [
        (_middle(each.get("SpiWavelengthStart"), each.get("SpiWavelengthStop")), _lasers(track))
        for track in _acquired(scan, "Tracks")
        for each in _acquired(track, "DetectionChannels")
    ]
    if len(bands) != tags.get("DimensionChannels"):
        bands = [(None, [])]

    def of(emission: float | None, lasers: list[float]) -> Optics:
        if lasers and min(lasers) > max(emission or 0, _INFRARED):
            return _optics("two-photon", na, index, emission, max(lasers))
        # A dye is excited by the longest of the lasers below its emission.
        below = [laser for laser in lasers if emission and laser < emission]
        return _optics("confocal", na, index, emission, max(below, default=None))

    return _if_any(of(*band) for band in bands)


def _mode(kind: str, illumination: str | None) -> str | None:
    if kind == "BrightField" or illumination == "Transmitted":
        return TRANSMITTED
    return "confocal" if "Confocal" in kind else _MODES.get(kind, kind)


def _optics(
    mode: str | None, na: object, index: object, emission: float | None, excitation: float | None
) -> Optics:
    aperture, medium = _within(na, 0.01, 2), _within(index, 1, 2)
    if aperture and medium and aperture >= medium:
        medium = None  # programs write 1, or "Air", where nobody chose
    if mode in (None, "confocal") and emission and (excitation or 0) > max(emission, _INFRARED):
        mode = "two-photon"
    if mode == TRANSMITTED:
        return Optics(mode)
    if mode == "two-photon":
        return Optics(mode, aperture, medium, excitation)
    return Optics(mode, aperture, medium, emission, excitation)


def _if_any(channels: Iterable[Optics]) -> tuple[Optics, ...]:
    found = tuple(channels)
    return found if any(each.known() for each in found) else ()


def _attributes(element: Element | None) -> Mapping[str, str]:
    return {} if element is None else element.attrib


def _named(parent: Element, tag: str, name: str | None) -> Element | None:
    """Find an element by its ID; or, if none is named, the only one that there is."""
    found = [each for each in parent.iterfind(f".//{{*}}{tag}") if name in (None, each.get("ID"))]
    return found[0] if len(found) == 1 else None


def _passband(root: Element, channel: Element) -> float | None:
    """Return the middle of the band that a channel's emission filter lets through."""
    for used in channel.iterfind("{*}LightPath/{*}EmissionFilterRef"):
        glass = _named(root, "Filter", used.get("ID"))
        band = _attributes(None if glass is None else glass.find("{*}TransmittanceRange"))
        if (low := _length(band, "CutIn")) and (high := _length(band, "CutOut")):
            return (low + high) / 2
    return None


def _acquired(parent: Mapping, key: str) -> list[Mapping]:
    return [each for each in parent.get(key, ()) if each.get("Acquire")]


def _lasers(track: Mapping) -> list[float]:
    lines = (each.get("Wavelength") for each in _acquired(track, "IlluminationChannels"))
    return [length for line in lines if (length := _micrometres(line, "nm"))]


def _middle(start: object, stop: object) -> float | None:
    low, high = _micrometres(start, "nm"), _micrometres(stop, "nm")
    return (low + high) / 2 if low and high else None


def _medium(words: Iterable[str]) -> float | None:
    return next((_MEDIA[word.lower()] for word in words if word.lower() in _MEDIA), None)


def _length(attributes: Mapping[str, str], name: str) -> float | None:
    return _micrometres(attributes.get(name), attributes.get(f"{name}Unit", "nm"))


def _micrometres(value: object, unit: str) -> float | None:
    return _within(round((positive(value) or 0) * ratio(unit, "µm"), 6), 0.2, 2)


def _within(value: object, low: float, high: float) -> float | None:
    size = positive(value)
    return size if size and low <= size <= high else None
