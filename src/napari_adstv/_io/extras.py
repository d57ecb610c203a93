"""The parts of a description that a format has no place for, which travel beside the record.

Whatever a format can hold is left to it, so that changes made in other programs count.
"""

import contextlib
import re
from dataclasses import replace

from .colours import checked_colour, checked_range
from .formats import IMAGEJ, MRC, OME_TIFF, OME_ZARR, PNG
from .source import Description, Source
from .stored_record import Record
from .units import long_name, positive
from .writers.ome_xml import as_xml_text

_KEY = "description"


def with_extras(record: Record, about: Description, format: str) -> Record:
    """Add to `record` what `format` would lose of `about`."""
    lost = {"z_step_assumed"}
    if any(isinstance(colour, tuple) for colour in about.colours) or format == PNG:
        lost.add("colours")
    if format != OME_ZARR:
        lost.add("display_ranges")
    if format == OME_TIFF and any(as_xml_text(name) != name for name in about.channels):
        lost.add("channels")
    if format == MRC:
        lost |= {"colours", "channels", "time_step"}
        lost |= {"axes"} if about.axes.strip("QZYX") else set()
        lost |= (
            set() if long_name(about.units) or set(about.spacing) == {1} else {"spacing", "units"}
        )
    elif format not in (OME_TIFF, OME_ZARR, PNG):  # a plain TIFF
        lost |= {"colours", "channels", "spacing", "units", "time_step"}
    extras = {name: getattr(about, name) for name in sorted(lost) if getattr(about, name)}
    return record | {_KEY: extras} if extras and format != IMAGEJ else record


def restored(source: Source) -> Source:
    """Undo `with_extras`, as far as they still fit the image."""
    if source.record is None or _KEY not in source.record:
        return source
    record = dict(source.record)
    extras = record.pop(_KEY)
    source = replace(source, record=record)
    # As with the record, damage must not keep the pixels from opening.
    with contextlib.suppress(ValueError, TypeError, AttributeError):
        if re.fullmatch(source.axes.replace("Q", "[A-RT-W]"), extras.get("axes", "")):
            source = replace(source, axes=extras["axes"])
        channels = source._arrays[0].shape[source.axes.index("C")] if "C" in source.axes else 1
        lists = {
            "channels": tuple(map(str, extras.get("channels", ()))),
            "colours": tuple(map(checked_colour, extras.get("colours", ()))),
            "display_ranges": tuple(
                pair and checked_range(*pair) for pair in extras.get("display_ranges", ())
            ),
        }
        changes = {name: items for name, items in lists.items() if len(items) == channels}
        source = replace(source, z_step_assumed=bool(extras.get("z_step_assumed")), **changes)  # type: ignore[arg-type]
        if "time_step" in extras:
            source = replace(source, time_step=positive(extras["time_step"]))
        if "spacing" in extras:
            source = replace(
                source,
                spacing=tuple(map(float, extras["spacing"])),
                units=extras.get("units"),
                spacing_source="the file's record" if extras.get("units") else None,
            )
    return source
