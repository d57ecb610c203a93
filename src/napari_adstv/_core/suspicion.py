"""A warning that knows its remedy. Scripts read it in the log, and the widgets make it a button."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Suspicion:
    """Something that the user should look at, and the options that would deal with it.

    Attributes
    ----------
    finding
        Whole sentences, which name no option: "Stripes were found along the rows."
    action
        What `options` do, short enough for a button: "Remove the stripes".
    channel
        Its number, if the image has several.
    """

    finding: str
    action: str
    options: Mapping[str, object]
    channel: int | None = None

    @property
    def text(self) -> str:
        """The finding, with its channel."""
        return self.finding if self.channel is None else f"Channel {self.channel}: {self.finding}"

    @property
    def keywords(self) -> str:
        """The remedy, as a script gives it."""
        return "give " + " and ".join(f"{name}={value!r}" for name, value in self.options.items())

    def __str__(self) -> str:
        return f"{self.text} To {self.action[0].lower()}{self.action[1:]}, {self.keywords}."

    def warn(self) -> None:
        """Log the finding and its remedy."""
        _log.warning("%s", self, extra={"suspicion": self})
