"""Choose among the pixel sizes that one file gives, and say where they disagree.

The order of trust is the instrument's own metadata, then OME's, then ImageJ's, then TIFF's
resolution tags.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .stored_record import Record
from .units import calibration, positive, ratio, symbol

_INCH = 25_400  # µm
_PRINT_DPI = (64, 72, 96, 120, 144, 150, 180, 240, 300, 350, 360, 600, 720, 1200, 1440, 2400, 4800)
_COARSE = 40  # µm; a finer pixel may have a printer's size by chance
_TOLERANCE = 0.01  # programs round, and some store whole pixels per centimetre

_log = logging.getLogger("napari_adstv")


class PixelSize(NamedTuple):
    """What one kind of metadata says.

    Attributes
    ----------
    source
        Its name, to follow "from".
    sizes
        A stored size and unit, by the axis's letter.
    z_assumed
        Whether the size along Z is only a default.
    """

    source: str
    sizes: Mapping[str, tuple[object, object]]
    z_assumed: bool = False

    def microns(self, letter: str) -> float | None:
        """Return the size along an axis, if it is given in a known unit of length."""
        size, unit = self.sizes.get(letter, (None, None))
        step = positive(size)
        known = ratio(unit, "µm") != ratio(unit, "nm") and not (letter == "Z" and self.z_assumed)
        return step * ratio(unit, "µm") if step and known else None


def is_print_size(microns: float) -> bool:
    """Tell whether a pixel is a screen's or a printer's, which says nothing of the specimen."""
    return any(math.isclose(_INCH / microns, dpi, abs_tol=0.05) for dpi in _PRINT_DPI)


def most_trusted(candidates: Sequence[PixelSize], axes: str, name: str) -> Record:
    """Return a description's calibration by the first of `candidates` that has one.

    One that has a unit goes before all that have none. The z step may come from a later one.
    """
    usable = [each for each in candidates if _is_usable(each)]
    usable.sort(key=lambda each: symbol(each.sizes["X"][1]) is None)
    if not usable:
        return calibration(axes, {})
    best = usable[0]
    deep = [each for each in candidates if each.microns("Z") and "Z" in axes]
    if deep and best.microns("X") and not best.microns("Z"):
        best = PixelSize(best.source, {**best.sizes, "Z": deep[0].sizes["Z"]})
    for other in usable[1:]:
        for letter in filter(axes.__contains__, "XYZ"):
            used, rival = best.microns(letter), other.microns(letter)
            if used and rival and not math.isclose(used, rival, rel_tol=_TOLERANCE):
                _log.warning(
                    "%s gives two pixel sizes along %s: %.5g µm in %s, which is used, and %.5g µm "
                    "in %s. If the second is right, give it as spacing.",
                    *(name, letter, used, best.source, rival, other.source),
                )
                break
    facts = calibration(axes, best.sizes, best.source)
    return facts | {"z_step_assumed": best.z_assumed and "Z" in axes and bool(facts["units"])}


def _is_usable(candidate: PixelSize) -> bool:
    size, unit = candidate.sizes.get("X", (None, None))
    if not positive(size):
        return False
    # ImageJ and Bio-Formats pass on a picture's print resolution, or a blank one, as calibration.
    if size == 1 and symbol(unit) in ("cm", "in"):
        return False
    microns = candidate.microns("X")
    return not (microns and is_print_size(microns) and (symbol(unit) == "in" or microns > _COARSE))
