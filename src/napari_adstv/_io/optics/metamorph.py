"""The optics in MetaMorph's TIFF files."""

import re

from ..._api.options.deconvolve import TRANSMITTED, Optics
from .stored import checked, if_any, is_transmitted, micrometres

_PROPERTY = re.compile(
    r'prop id="(_MagNA_|_MagRI_|_IllumSetting_|wavelength)"[^>]*? value="([^"]*)"'
)


def from_metaseries(description: str) -> tuple[Optics, ...]:
    """Read the description, whose XML is not always well formed."""
    values = {name: text.replace(",", ".") for name, text in _PROPERTY.findall(description)}
    mode = TRANSMITTED if is_transmitted(values.get("_IllumSetting_")) else None
    emission = micrometres(values.get("wavelength"))
    return if_any([checked(mode, values.get("_MagNA_"), values.get("_MagRI_"), emission)])
