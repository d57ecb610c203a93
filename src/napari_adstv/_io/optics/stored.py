"""Turn what any maker stores into `Optics`.

A value that cannot be right, such as the 0 that many programs write for "unknown", is left out. So
is a pinhole in micrometres, because files do not give the magnification that it is seen through.
"""

import re
from collections.abc import Iterable

from ..._api.options.deconvolve import TRANSMITTED, Optics
from ..units import positive, ratio

# What makers call a kind of microscope. The first that fits decides. A kind that is not one of
# `MODES` has no formula for its PSF, and keeps its name so that it is not taken for another.
_MODES = {
    r"bright.?field|dark.?field|transmi|phase.?contrast|dicontrast": TRANSMITTED,
    r"(?<![a-z])sted(?![a-z])": "STED",
    r"(?<![a-z])isim(?![a-z])": "iSIM",
    r"(?<![a-z])sora(?![a-z])": "SoRa",
    r"(?<![a-z])sim(?![a-z])|structured.?illum|apotome": "SIM",
    r"airyscan(?!sum)|livesr|(?<![a-z])(rcm|vcs)(?![a-z])": "image scanning",
    r"spim|light.?sheet": "light sheet",
    r"(?<![a-z])(palm|storm)(?![a-z])|single.?molecule": "single molecule",
    r"(multi|two|2).?photon|harmonic|non.?linear": "two-photon",
    r"swept.?field(?!confocalpinhole)|slit.?scan|dsdconfocal": "slit confocal",
    r"near.?field": "near field",
    r"confocal|spinning.?dis[kc]": "confocal",
    r"wide.?field|tirf|total.?internal": "widefield",
}
# Words that no dye has; and, only as a whole name, those that proteins share, as in trans-Golgi.
_TRANSMITTED_NAME = re.compile(
    r"(?<![a-z])(bf|dic|tld|t.?pmt|pmt.trans|esid|transmi(tted|ssion)|(bright|dark).?field"
    r"|phase.?contrast)(?![a-z])|^tl(?![a-z\d])|^(td|dia|chd|phase|trans)([ _-]t\d)?$",
    re.I,
)
_TRANSMITTED_CONTRASTS = (
    *("Brightfield", "Darkfield", "DIC", "HoffmanModulation", "ObliqueIllumination", "Phase"),
    "PolarizedLight",
)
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


def mode_of(*words: str | None) -> str | None:
    """Return the kind of microscope that a file's words stand for, if they name one."""
    text = " ".join(filter(None, words))
    return next((mode for each, mode in _MODES.items() if re.search(each, text, re.I)), None)


def is_transmitted(name: str | None, contrast: str | None = None) -> bool:
    """Tell transmitted light by a channel's name or OME's contrast method, however it is filed."""
    named = _TRANSMITTED_NAME.search(name or "")
    methods = (contrast or "").replace(",", " ").split()
    return bool(named) or (bool(methods) and set(methods) <= set(_TRANSMITTED_CONTRASTS))


def checked(
    mode: str | None,
    na: object,
    index: object,
    emission: float | None,
    excitation: float | None = None,
    pinhole: object = None,
) -> Optics:
    """Keep those of a channel's values that can be right, and that its mode uses."""
    aperture, medium = within(na, 0.01, 2), within(index, 1, 2)
    if aperture and medium and aperture >= medium:
        medium = None  # programs write 1, or "Air", where nobody chose
    if mode in (None, "confocal") and emission and (excitation or 0) > max(emission, _INFRARED):
        mode = "two-photon"
    if mode == TRANSMITTED:
        return Optics(mode)
    if mode == "two-photon":  # what is shorter than the emission is a dye's peak, and no laser
        laser = excitation if (excitation or 0) > (emission or 0) else None
        return Optics(mode, aperture, medium, laser)
    airy = within(pinhole, 0.01, 20) if mode == "confocal" else None
    return Optics(mode, aperture, medium, emission, excitation, airy)


def exciting(lasers: Iterable[float | None], emission: float | None) -> float | None:
    """Pick the line that excites a channel, among those that were on."""
    lines = {line for line in lasers if line}
    if emission is None:
        return lines.pop() if len(lines) == 1 else None
    infrared = (line for line in lines if line > _INFRARED)
    return max((line for line in lines if line < emission), default=max(infrared, default=None))


def if_any(channels: Iterable[Optics]) -> tuple[Optics, ...]:
    """Return the channels' optics, or none if nothing is known of any."""
    found = tuple(channels)
    return found if any(each.known() for each in found) else ()


def index_of(words: Iterable[str | None]) -> float | None:
    """Return the refractive index of the first immersion medium that is named."""
    return next(filter(None, (_MEDIA.get(str(word).lower()) for word in words)), None)


def micrometres(value: object, unit: str = "nm") -> float | None:
    """Convert a wavelength, if light can have it."""
    return within(round((positive(value) or 0) * ratio(unit, "µm"), 6), 0.2, 2)


def middle(*edges: object) -> float | None:
    """Return the middle of a band in micrometres, from its edges in nanometres."""
    lengths = [length for edge in edges if (length := micrometres(edge))]
    return round(sum(lengths) / len(edges), 6) if 0 < len(lengths) == len(edges) else None


def band_in(text: object) -> float | None:
    """Return the wavelength that a text such as "520 nm" or "BP 505-530" gives in nanometres."""
    numbers = re.findall(r"(?<![\d.])\d{3,4}(?:\.\d+)?", str(text))
    return middle(*numbers) if len(numbers) < 3 else None


def within(value: object, low: float, high: float) -> float | None:
    """Return a stored number, if it lies in its possible range."""
    size = positive(value)
    return size if size and low <= size <= high else None
