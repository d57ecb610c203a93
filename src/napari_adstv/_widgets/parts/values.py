"""Controls whose `value` is the value of an option."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit, Label, LineEdit, PushButton, Slider, Widget
from magicgui.widgets.bases import BaseValueWidget, ValuedContainerWidget
from qtpy.QtCore import QLocale
from qtpy.QtWidgets import QGridLayout

from ..._api.options.base import Option
from ..._api.settings.settings import Settings
from .controls import Choice

Number = float | tuple[float, ...] | None

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_STEPS_PER_DOUBLING = 20
_DOUBLINGS = 2
_TREATMENTS = {"remove if found": "auto", "always remove": "on", "leave": "off"}


def control_for(option: Option) -> BaseValueWidget:
    """Make the control that an option's field describes."""
    if option.kind == "switch":
        return CheckBox(
            value=bool(option.default), name=option.name, text=option.label, tooltip=option.help
        )
    if option.choices:
        unset = [(option.unset, None)] if option.default is None else []
        entries = [*unset, *((each, each) for each in option.choices)]
        choice = Choice(entries, name=option.name, label=option.label, tooltip=option.help)
        choice.value = option.default
        return choice
    if option.kind == "text":
        return TextBox(name=option.name, label=option.label, tooltip=option.help)
    return NumberPair(option) if option.nargs == 2 else NumberBox(option)


class TextBox(LineEdit):
    """A box whose value is None while it is empty."""

    def get_value(self) -> str | None:  # type: ignore[override]
        """Return the text."""
        return super().get_value().strip() or None

    def set_value(self, value: str | None) -> None:
        """Show the text."""
        super().set_value(value or "")


class NumberBox(LineEdit):
    """A box for a number of any size. A spin box would round 1e-4 and clip 50,000.

    While it is empty its value is the option's default, which it shows in grey. Several numbers
    are parted by semicolons, because spaces and commas also occur within numbers.
    """

    def __init__(self, option: Option) -> None:
        self._option = option
        tooltip = option.help + " Part several values with semicolons." * option.several
        super().__init__(name=option.name, label=option.label, tooltip=tooltip)
        self.native.setMinimumWidth(40)
        self.suggest(option.unset if option.default is None else option.default)

    def suggest(self, default: object) -> None:
        """Show what applies while the box is empty."""
        self.native.setPlaceholderText(default if isinstance(default, str) else f"{default:g}")

    def get_value(self) -> Number:  # type: ignore[override]
        """Return what was typed, or the default."""
        text = self.native.text().strip()
        if not text:
            return self._option.default  # type: ignore[return-value]
        try:
            if self._option.several and ";" in text:
                return tuple(map(_parsed, text.split(";")))
            return _parsed(text)
        except ValueError:
            raise ValueError(
                f"{self.label} is {text!r}; type a number, such as 2.5 or 1e-4."
            ) from None

    def set_value(self, value: Number | str) -> None:
        """Show a number, several, or text as if it were typed."""
        if isinstance(value, Iterable) and not isinstance(value, str):
            value = "; ".join(map(str, value))
        super().set_value("" if value is None else str(value))

    def _on_value_change(self, value: object = None) -> None:
        with contextlib.suppress(ValueError):  # reported when the value is used
            value = self.value
        self.changed.emit(value)


def _parsed(text: str) -> float:
    text = text.strip()
    grouped = _THOUSANDS.fullmatch(text) and QLocale().decimalPoint() != ","
    number = float(text.replace(",", "" if grouped else "."))
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


class PathBox(FileEdit):
    """A box for a path, beside a button that asks for one."""

    def __init__(self, option: Option, mode: FileDialogMode) -> None:
        super().__init__(
            mode=mode, nullable=True, name=option.name, label=option.label, tooltip=option.help
        )
        self.choose_btn.text = "\u2026"
        self.line_edit.tooltip = self.choose_btn.tooltip = option.help
        self.line_edit.native.setPlaceholderText(option.unset)

    @property
    def path(self) -> Path | None:
        """What is in the box, in full; None while it is empty."""
        text = self.line_edit.value.strip()
        return Path(text).expanduser().absolute() if text else None


class Compound(ValuedContainerWidget):
    """Several controls that hold one value together."""

    def __init__(self, option: Option, parts: Sequence[Widget], layout: str = "horizontal") -> None:
        super().__init__(
            widgets=parts,
            layout=layout,
            labels=False,
            name=option.name,
            label=option.label,
            tooltip=option.help,
        )
        self.margins = (0, 0, 0, 0)

    def announce(self) -> None:
        """Emit `changed`, with None for a value that cannot be read."""
        value = None
        with contextlib.suppress(ValueError):  # reported when the value is used
            value = self.value
        self.changed.emit(value)


class NumberPair(Compound):
    """A lowest and a highest value, of which either may be left empty."""

    def __init__(self, option: Option) -> None:
        self.boxes = [NumberBox(option), NumberBox(option)]
        super().__init__(option, self.boxes)
        for box in self.boxes:
            box.changed.connect(self.announce)

    def get_value(self) -> tuple[object, ...] | None:
        """Return both, or None if both are empty."""
        values = tuple(box.value for box in self.boxes)
        return None if values == (None, None) else values

    def set_value(self, value: Sequence[float | None] | None) -> None:
        """Show both."""
        for box, each in zip(self.boxes, (None, None) if value is None else value, strict=True):
            box.set_value(each)


class Factor(Compound):
    """A logarithmic slider beside a box, which also takes values beyond the slider's ends."""

    def __init__(self, option: Option) -> None:
        end = _DOUBLINGS * _STEPS_PER_DOUBLING
        self.box = NumberBox(option)
        self.box.set_value(f"{option.default:g}")
        self.box.max_width = 56
        self.slider = Slider(value=0, min=-end, max=end, readout=False, tooltip=option.help)
        super().__init__(option, [self.slider, self.box])
        self.slider.changed.connect(self._slid)
        self.box.changed.connect(self._typed)

    def get_value(self) -> Number:
        """Return the number in the box."""
        return self.box.get_value()

    def set_value(self, value: float | str | None) -> None:
        """Show a number."""
        self.box.set_value(value)

    def _slid(self, step: int) -> None:
        self.box.set_value(f"{2 ** (step / _STEPS_PER_DOUBLING):.3g}")

    def _typed(self, value: object) -> None:
        if isinstance(value, int | float) and math.isfinite(value):
            step = round(_STEPS_PER_DOUBLING * math.log2(max(value, 1e-9)))
            with self.slider.changed.blocked():
                self.slider.value = int(min(max(step, self.slider.min), self.slider.max))
        self.announce()


class Treatment(Compound):
    """What to do about a kind of flaw: "auto", "on", "off" or, if it is `by_number`, a number."""

    def __init__(self, option: Option, by_number: str | None = None) -> None:
        entries = [*_TREATMENTS.items(), *[(str(by_number), "number")] * bool(by_number)]
        self.choice = Choice(entries, tooltip=option.help)
        self.box = NumberBox(Option("number", option.help, option.label))
        self.box.max_width = 56
        super().__init__(option, [self.choice, self.box])
        self.box.visible = False
        self.choice.changed.connect(self._chosen)
        self.box.changed.connect(self.announce)

    def get_value(self) -> object:
        """Return the word or the number."""
        if self.choice.value != "number":
            return self.choice.value
        if self.box.value is None:
            raise ValueError(f"Type a number beside {self.label}.")
        return self.box.value

    def set_value(self, value: bool | str | float | None) -> None:
        """Show a word, or what stands for one, or a number."""
        if value is None or isinstance(value, bool):
            value = "auto" if value is None else "on" if value else "off"
        if value in _TREATMENTS.values():
            self.choice.value = value
        elif "number" in self.choice.choices:
            self.box.set_value(value)
            self.choice.value = "number"
        else:
            raise ValueError(f'{self.name} is {value!r}; give "auto", True or False.')

    def _chosen(self) -> None:
        self.box.visible = self.choice.value == "number"
        self.announce()


class Ticks(Compound):
    """Tick boxes in columns, whose value is the names that are offered and ticked."""

    def __init__(self, option: Option, tooltips: Mapping[str, str], columns: int) -> None:
        self.boxes = {
            name: CheckBox(name=name, text=name.title(), tooltip=tooltip)
            for name, tooltip in tooltips.items()
        }
        self._offered = list(tooltips)
        super().__init__(option, [Label(value=option.label), *self.boxes.values()], "vertical")
        grid = QGridLayout()
        for place, box in enumerate(self.boxes.values()):
            grid.addWidget(box.native, *divmod(place, columns))
            box.changed.connect(self.announce)
        self.native.layout().addLayout(grid)
        self.value = option.default

    def offer(self, names: Sequence[str]) -> None:
        """Show only these boxes."""
        self._offered = [name for name in self.boxes if name in names]
        for name, box in self.boxes.items():
            box.visible = name in names

    def get_value(self) -> tuple[str, ...]:
        """Return the ticked names."""
        return tuple(name for name in self._offered if self.boxes[name].value)

    def set_value(self, value: Sequence[str] | str) -> None:
        """Tick these names, and no others."""
        names = [value] if isinstance(value, str) else list(value)
        if not set(names) <= self.boxes.keys():
            raise ValueError(f"{self.name} is {value!r}; give any of {', '.join(self.boxes)}.")
        for name, box in self.boxes.items():
            box.value = name in names


class SavedSettings(Compound):
    """Buttons that load and save settings. The value is the loaded `Settings`, or None."""

    def __init__(self) -> None:
        self.load = PushButton(
            text="Load\u2026",
            tooltip="Use saved settings, so that images stay comparable; or repeat a saved result.",
        )
        self.forget = PushButton(
            text="Forget", tooltip="Drop the loaded settings, and estimate them on this image."
        )
        self.save = PushButton(
            text="Save\u2026", tooltip="Keep these settings, for other images or the command."
        )
        self._settings: Settings | None = None
        self.origin = ""
        option = Option("file", "Keep settings, or use kept ones.", "Settings", name="settings")
        super().__init__(option, [self.load, self.forget, self.save])
        self.forget.changed.connect(lambda: self.set_value(None))
        self.forget.visible = False

    def get_value(self) -> Settings | None:
        """Return the loaded settings."""
        return self._settings

    def set_value(self, value: Settings | str | Path | None) -> None:
        """Use these settings, or those of a file."""
        if value is None or isinstance(value, Settings):
            self._settings, self.origin = value, "a script"
        else:
            self._settings, self.origin = Settings.load(value), Path(value).name
        self.forget.visible, self.save.visible = value is not None, value is None
        self.announce()
