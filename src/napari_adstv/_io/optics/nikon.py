"""The optics in Nikon's ND2 files.

NIS-Elements files a camera behind a spinning disk as widefield, and a filter's first band as the
excitation. What was really in the light path stands only in the file's description.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._api.options.deconvolve import TRANSMITTED, Optics
from .stored import checked, exciting, if_any, is_transmitted, micrometres, mode_of

if TYPE_CHECKING:
    from nd2.structures import Channel

_SCANNER = re.compile(r"CSU|X-?Light|Crest|Dragonfly|Yokogawa|Spinning Dis|SFC|iSIM", re.I)
_OBSERVATION = re.compile(r"Observation Mode: *(\S.*)|Disk Position: .*(SoRa)")
_LASER = re.compile(r"ExW: *(\d+); *Power: *([\d.,]+); *(?:On|Active)")


def from_nd2(channels: Sequence["Channel"], description: str) -> tuple[Optics, ...]:
    """Read the channels, each with its part of the description."""
    parts = re.split(r"Plane #\d+:", description)
    parts = parts[1:] or parts
    parts = parts if len(parts) == len(channels) else [description] * len(channels)
    return if_any(map(_of, channels, parts))


def _of(channel: "Channel", text: str) -> Optics:
    light, microscope = channel.channel, channel.microscope
    mode = mode_of(*microscope.modalityFlags)
    if mode is None and "camera" in microscope.modalityFlags:
        stated = mode_of(*(word for found in _OBSERVATION.findall(text) for word in found))
        # A disk that is only said to be fitted may have been out of the path.
        mode = stated if _SCANNER.search(text) else "widefield"
        mode = "widefield" if mode == TRANSMITTED else mode  # the disk's word for its bypass
    emission = micrometres(light.emissionLambdaNm)
    lasers = [micrometres(line) for line, power in _LASER.findall(text) if power.strip("0.,")]
    return checked(
        TRANSMITTED if is_transmitted(light.name) else mode,
        microscope.objectiveNumericalAperture,
        microscope.immersionRefractiveIndex,
        emission,
        exciting(lasers, emission) or micrometres(light.excitationLambdaNm),
    )
