"""One entry to every method, for layers, files and the command."""

import inspect
from typing import Any

from .. import _defaults
from .._tiling.plan import Plan
from .denoise import denoise, plan_denoise
from .solve import plan_solve, solve


def plan_method(image: Any, *, method: str = _defaults.METHOD, **options: Any) -> Plan:
    """Plan `denoise` for the method "auto", and `solve` for one of the paper's.

    An option of the other function is refused, unless it is None or at its default.
    """
    methods = (_defaults.METHOD, *_defaults.PAPER_METHODS)
    if method not in methods:
        raise ValueError(f"method is {method!r}; choose one of {', '.join(methods)}.")
    automatic = method == _defaults.METHOD
    own, other = (
        inspect.signature(function).parameters
        for function in ((denoise, solve) if automatic else (solve, denoise))
    )
    for name in [name for name in options if name not in own]:
        if name not in other:
            raise TypeError(f"{name} is not an option; choose from {', '.join(list(own)[1:])}.")
        value, default = options.pop(name), other[name].default
        if value is not None and (default is None or value != default):
            remedy = "choose one of the paper's methods" if automatic else "use method 'auto'"
            raise ValueError(
                f"{name} does not apply to method {method!r}; leave it out, or {remedy}."
            )
    return (
        plan_denoise(image, **options) if automatic else plan_solve(image, method=method, **options)
    )
