"""What an option's field says about it. Flags, controls, records and scripts derive from that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, Literal, Self, TypeVar

from ..checks import LARGEST, integer, number

Value = TypeVar("Value")
Kind = Literal["switch", "integer", "number", "text", "file", "image", "channel", "psf"]

ANY_NUMBER = (-LARGEST, LARGEST)
NOT_NEGATIVE = (0, LARGEST)

_OFF = ("off", "no", "false", "0")  # to Python, any word is true


@dataclass(frozen=True)
class Option:
    """The description of one option.

    Attributes
    ----------
    kind
        An "image" is an array, a layer or a file. A "channel" is a name or a number. A "psf" is
        numbers or images.
    help
        A sentence, for the command's help and the control's tooltip.
    label
        Of its control. Without one, a widget makes no control of its own accord.
    unset
        What applies while the value is None.
    limits
        Numbers are checked against these. Without them, planning has to check the value.
    several
        Whether it may be a sequence, such as one number per channel.
    metavar, nargs
        How its flag takes values, as in argparse.
    estimated
        Whether it only informs planning, whose estimates then stand in its place.
    describes_image
        Whether it holds for one image only, so that a result does not pass it on to another.
    in_older_records
        What a record from before the option existed meant, if that is not the default.
    """

    kind: Kind
    help: str
    label: str = ""
    unset: str = ""
    limits: tuple[float, float] | None = None
    several: bool = False
    metavar: str | tuple[str, ...] = "X"
    nargs: int | Literal["+"] | None = None
    choices: tuple[str, ...] = ()
    estimated: bool = False
    describes_image: bool = False
    in_older_records: object = None
    name: str = ""
    default: object = None

    def checked(self, value: object) -> object:
        """Return `value` in plain types, if it is within the limits."""
        if self.kind == "switch":
            return bool(value) and not (isinstance(value, str) and value.strip().lower() in _OFF)
        if self.limits is None or (value is None and self.default is None):
            return value
        check = integer if self.kind == "integer" else number
        if self.several and hasattr(value, "tolist"):
            value = value.tolist()
        if self.several and isinstance(value, list | tuple | range):
            return tuple(check(self.name, each, *self.limits) for each in value)
        return check(self.name, value, *self.limits)


def option(default: Value, description: Option) -> Value:
    """Declare a field of an `Options` class."""
    return field(default=default, metadata={"option": description})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked values. Each field is declared with `option`."""

    def __post_init__(self) -> None:
        for name, description in self.described().items():
            object.__setattr__(self, name, description.checked(getattr(self, name)))

    @classmethod
    @cache
    def described(cls) -> Mapping[str, Option]:
        """Describe each field, by name."""
        return {
            each.name: replace(each.metadata["option"], name=each.name, default=each.default)
            for each in fields(cls)
        }

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> Self:
        """Take this class's options out of `keywords`. None stands for the default."""
        own = {name: keywords.pop(name, None) for name in cls.described()}
        return cls(**{name: value for name, value in own.items() if value is not None})

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Copy the options, with those of `changes` that this class has."""
        return replace(self, **{k: v for k, v in changes.items() if k in self.described()})

    def repeating(self, estimates: Mapping[str, object]) -> Self:
        """Put what a plan estimated in the place of what it was told or left to find."""
        told = {name: each.default for name, each in self.described().items() if each.estimated}
        return self.changed(told | dict(estimates))

    def images(self) -> dict[str, object]:
        """Return the masks, guides and other images that are given."""
        names = (name for name, each in self.described().items() if each.kind == "image")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def recorded(self) -> dict[str, object]:
        """Return what a record holds: defaults too, in case a later version's differ."""
        names = (name for name, each in self.described().items() if each.kind != "image")
        return {name: value for name in names if (value := getattr(self, name)) is not None}
