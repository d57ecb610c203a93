"""The optics in OME-XML."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from ..._api.options.deconvolve import TRANSMITTED, Optics
from .stored import checked, if_any, index_of, is_transmitted, micrometres, mode_of, within


def from_converted_zarr(path: Path, key: str) -> tuple[Optics, ...]:
    """Read the OME-XML that bioformats2raw leaves beside the images that it numbers."""
    root, name = (path, key) if key else (path.parent, path.name)
    try:
        return from_document((root / "OME" / "METADATA.ome.xml").read_bytes(), int(name))
    except (OSError, ValueError, ParseError):
        return ()


def from_document(xml: str | bytes, series: int) -> tuple[Optics, ...]:
    """Read one image of a whole document."""
    root = fromstring(xml)
    images = root.findall("{*}Image")
    return from_ome(root, images[series]) if 0 <= series < len(images) else ()


def from_ome(root: Element, image: Element) -> tuple[Optics, ...]:
    """Read one Image of an OME-XML document."""
    used = _attributes(image.find("{*}ObjectiveSettings"))
    instrument = _named(root, "Instrument", _attributes(image.find("{*}InstrumentRef")).get("ID"))
    parts = root if instrument is None else instrument
    lens = _attributes(_named(parts, "Objective", used.get("ID")))
    medium = index_of([used.get("Medium"), lens.get("Immersion")])
    index = within(used.get("RefractiveIndex"), 1, 2) or medium

    def of(channel: Element) -> Optics:
        mode = mode_of(channel.get("AcquisitionMode"), channel.get("IlluminationType"))
        transmitted = is_transmitted(channel.get("Name"), channel.get("ContrastMethod"))
        return checked(
            TRANSMITTED if transmitted else mode,
            lens.get("LensNA"),
            index,
            _length(channel.attrib, "EmissionWavelength") or _passband(parts, channel, "Emission"),
            _laser(parts, channel)
            or _length(channel.attrib, "ExcitationWavelength")
            or _passband(parts, channel, "Excitation"),
        )

    return if_any(map(of, image.findall("{*}Pixels/{*}Channel") or [Element("Channel")]))


def _laser(parts: Element, channel: Element) -> float | None:
    used = _attributes(channel.find("{*}LightSourceSettings"))
    laser = _attributes(_named(parts, "Laser", used["ID"])) if "ID" in used else {}
    return _length(used, "Wavelength") or _length(laser, "Wavelength")


def _passband(parts: Element, channel: Element, kind: str) -> float | None:
    """Return the middle of the band that a channel's filter of this kind lets through."""
    sets = (_named(parts, "FilterSet", ref.get("ID")) for ref in channel.findall("{*}FilterSetRef"))
    for holder in (channel.find("{*}LightPath"), *sets):
        for used in () if holder is None else holder.iterfind(f"{{*}}{kind}FilterRef"):
            glass = _named(parts, "Filter", used.get("ID"))
            band = _attributes(None if glass is None else glass.find("{*}TransmittanceRange"))
            if (low := _length(band, "CutIn")) and (high := _length(band, "CutOut")):
                return (low + high) / 2
    return None


def _attributes(element: Element | None) -> Mapping[str, str]:
    return {} if element is None else element.attrib


def _named(parent: Element, tag: str, name: str | None) -> Element | None:
    """Find an element by its ID; or, if none is named, the only one that there is."""
    found = [each for each in parent.iterfind(f".//{{*}}{tag}") if name in (None, each.get("ID"))]
    return found[0] if len(found) == 1 else None


def _length(attributes: Mapping[str, str], name: str) -> float | None:
    return micrometres(attributes.get(name), attributes.get(f"{name}Unit", "nm"))
