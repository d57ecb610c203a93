"""Checks of numeric arguments, with messages that name the argument and the remedy."""

import math
from numbers import Real

LARGEST = 1e300


def number(name: str, value: object, low: float | None = None, high: float | None = None) -> float:
    """Return `value` as a float, if it lies within the bounds. Infinity passes only as a bound."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r}; give a number.")
    least, most = -LARGEST if low is None else low, LARGEST if high is None else high
    if not least <= value <= most:  # type: ignore[operator]
        if most < LARGEST:
            wanted = f"a number from {least:g} to {most:g}"
        else:
            wanted = "a number" if math.isinf(most) else "a finite number"
            wanted += f" of at least {least:g}" if least > -LARGEST else ""
        raise ValueError(f"{name} is {value}; give {wanted}.")
    return float(value)


def integer(name: str, value: object, low: float | None = None, high: float | None = None) -> int:
    """Return `value` as an int, if it is a whole number that `number` accepts."""
    checked = number(name, value, low, high)
    if not checked.is_integer():
        raise ValueError(f"{name} is {value}; give a whole number.")
    return int(checked)
