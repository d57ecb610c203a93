"""Which image of a batch gives the settings that all share."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..record import estimates_in, plain
from .earlier import Earlier
from .inputs import Item

_log = logging.getLogger("napari_adstv")


def shared_source(items: Sequence[Item], earlier: Mapping[Item, Earlier]) -> Item | Path:
    """Return the image to estimate them on, or a result to take them from.

    It is the first image, unless the batch was begun with another: a file that is added, and
    happens to sort first, must not get settings of its own.
    """
    first = items[0]
    given = {item: each for item, each in earlier.items() if _was_given(each)}
    own = [item for item in earlier if item not in given]
    if first in own or (first.named and not given):
        return first
    if given:
        follower = next(iter(given.values()))
        used = _decided(follower)
        own = [item for item in own if _decided(earlier[item]) == used]
        if not own and follower.path is not None:
            _log.info("The batch keeps the settings of %s.", follower.path.name)
            return follower.path
    if not own or (len(own) > 1 and not given):
        return first
    _log.warning(
        "The batch keeps the settings that it estimated on %s. To estimate them on %s instead, "
        "give --overwrite.",
        own[0].path,
        first.path,
    )
    return own[0]


def _was_given(result: Earlier) -> bool:
    return bool({"settings", "tau", "flaws"} & result.record.get("options", {}).keys())


def _decided(result: Earlier) -> object:
    """Return its estimates in today's form, whichever release made it."""
    estimates = estimates_in(result.record)
    return plain({name: estimates[name] for name in result.record.get("decided", {})})
