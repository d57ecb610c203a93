"""A cheap look for flaws in a job's sample, only to tell the user."""

from collections.abc import Sequence

from ..block import Block
from .finding import Search, Wanted, planes_of
from .flaws import Flaws
from .scan import scan_offset

_EDGE = 256  # px across the one window that is looked at; chosen: ten stretches of a stripe
_SMALLEST = 128  # px; chosen: in less, little shows, and the look would be much of the job's time


def suspected(sample: Sequence[Block]) -> Flaws:
    """Return the clear flaws in the middle of a sample. The screen tells of hot pixels."""
    block = sample[len(sample) // 2]
    while len(block.shape) > 2:
        block = block.frame(block.shape[0] // 2)
    if min(block.shape) < _SMALLEST:
        return Flaws()
    starts = (max(length - _EDGE, 0) // 2 for length in block.shape)
    planes = planes_of([block.cropped(tuple(slice(at, at + _EDGE) for at in starts))])
    if not planes:
        return Flaws()
    search = Search(planes, Wanted())
    ripples, stripes = search.ripples(), search.stripes(faint_lines=False)
    offset = scan_offset([plane.part(slice(_SMALLEST)) for plane in search.planes])
    return Flaws(ripples=ripples, stripes=stripes, scan_offset=offset)
