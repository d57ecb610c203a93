"""The optics in Leica's LIF files, whose channels are the active detectors of each scan in turn."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from ..._api.options.deconvolve import TRANSMITTED, Optics
from ..units import positive
from .stored import checked, exciting, if_any, is_transmitted, micrometres, middle

_CONFOCAL = "ATLConfocalSettingDefinition"


def from_lif(image: Element) -> tuple[Optics, ...]:
    """Read one image's element. If its detectors are not its channels, give only the objective."""
    channels = len(image.findall("Data/Image/ImageDescription/Channels/ChannelDescription"))
    camera = image.find("Data/Image/Attachment/ATLCameraSettingDefinition")
    main = image.find(f"Data/Image/Attachment/{_CONFOCAL}")
    if main is None:
        main = image.find(f"Data/Image/Attachment//LDM_Block_Sequential_Master/{_CONFOCAL}")
    if main is not None:
        main = _with_records(main, image)
        scans = image.findall(f"Data/Image/Attachment//LDM_Block_Sequential_List/{_CONFOCAL}")
        # Sequential settings may be stored though they were not used.
        choices = [
            [each for scan in used for each in _scanned(scan, main)] for used in (scans, [main])
        ]
        whole = _optics(_mode(main), main, None, None, main.get("PinholeAiry"))
    elif camera is not None:
        choices = [[_filmed(each, camera) for each in camera.iter("WideFieldChannelInfo")]]
        whole = _optics("widefield", camera, None)
    else:
        return ()
    return if_any(next((each for each in choices if len(each) == channels > 0), [whole]))


def _with_records(settings: Element, image: Element) -> Element:
    """Add the objective and the pinhole, which the older LAS AF keeps in lists of records."""
    said = {
        each.get("Attribute", each.get("Identifier", "")).removeprefix("dbl"): each.get(
            "Variant", ""
        )
        for kind in ("Scanner", "Filter")
        for each in image.iterfind(f"Data/Image/Attachment//{kind}SettingRecord")
    }
    whole = Element(settings.tag, said | settings.attrib)
    whole.extend(settings)
    return whole


def _scanned(scan: Element, main: Element) -> Iterator[Optics]:
    bands = {
        band.get("Channel"): middle(band.get("LeftWorld"), band.get("RightWorld"))
        for band in scan.findall("Spectro/MultiBand") or main.findall("Spectro/MultiBand")
    }
    lasers = [
        micrometres(line.get("LaserLine"))
        for line in scan.iterfind("AotfList/Aotf/LaserLineSetting")
        if positive(line.get("IntensityDev")) and line.get("IsLineChecked") != "0"
    ]
    kinds = {each.get("Channel"): each.attrib for each in main.iterfind("DetectorList/Detector")}
    for detector in scan.iterfind("DetectorList/Detector[@IsActive='1']"):
        said = kinds.get(detector.get("Channel"), {}) | detector.attrib
        emission = bands.get(detector.get("Channel"))
        if is_transmitted(said.get("Name")) or (
            said.get("ScanType") == "TLD" and not _is_ndd(said)
        ):
            yield Optics(TRANSMITTED)
        elif _is_ndd(said):
            yield _optics("two-photon", main, None, max(filter(None, lasers), default=None))
        else:
            pinhole = scan.get("PinholeAiry", main.get("PinholeAiry"))
            mode = _mode(scan if "IsSTEDActive" in scan.attrib else main)
            yield _optics(mode, main, emission, exciting(lasers, emission), pinhole)


def _is_ndd(detector: dict[str, str]) -> bool:
    """Tell whether a detector has no pinhole before it, as only two-photon imaging allows."""
    return "NDD" in detector.get("Name", "") or detector.get("ScanType") == "RLD"


def _mode(scan: Element) -> str:
    return "STED" if scan.get("IsSTEDActive") == "1" else "confocal"


def _filmed(channel: Element, camera: Element) -> Optics:
    if is_transmitted(channel.get("ContrastingMethodName")):  # such as TL-BF or TL-PH
        return Optics(TRANSMITTED)
    return _optics("widefield", camera, micrometres(channel.get("EmissionWavelength")))


def _optics(
    mode: str,
    settings: Element,
    emission: float | None,
    laser: float | None = None,
    pinhole: object = None,
) -> Optics:
    lens = settings.get("NumericalAperture"), settings.get("RefractionIndex")
    return checked(mode, *lens, emission, laser, pinhole)
