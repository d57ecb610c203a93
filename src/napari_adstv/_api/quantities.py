"""What the columns of the tables are: their units, and which of them are directions."""

import re

_POWERS = {
    r"(\w+_)?(length|width|diameter)(_median|_sd|_mean)?|depth": "{}",
    r"(\w+_)?area": "{}\u00b2",
    r"volume": "{}\u00b3",
    r"(\w+_)?curvature": "1/{}",
    r"density": "{0}/{0}\u00b2",
}
_IN_DEGREES = r"(\w+_)?(angle|spread|elevation)|angle_to_cell"
# These two lie between two directions, so 0 and 90 are their extremes, and nothing wraps.
_BETWEEN = ("boundary_angle", "angle_to_cell")


def is_axial(column: str) -> bool:
    """Tell whether a column holds directions, of which -90 and 90 degrees are the same."""
    name = column.casefold()
    return name not in _BETWEEN and bool(re.fullmatch(r"(\w+_)?angle|orientation|direction", name))


def is_size(column: str) -> bool:
    """Tell whether a column's numbers depend on the unit of length."""
    return any(re.fullmatch(pattern, column) for pattern in _POWERS)


def unit_of(column: str, length: str) -> str:
    """Return a column's unit, given that of lengths. It is empty for a pure number."""
    if re.fullmatch(_IN_DEGREES, column):
        return "\u00b0"
    units = (unit for pattern, unit in _POWERS.items() if re.fullmatch(pattern, column))
    return next(units, "s" * (column == "seconds")).format(length)
