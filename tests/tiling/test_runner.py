from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np
import pytest
from scipy import fft

from napari_adstv._core import cancellation
from napari_adstv._core.noise.model import Noise
from napari_adstv._core.steps import Filter
from napari_adstv._tiling.findings import Findings
from napari_adstv._tiling.runner import TileRunner
from napari_adstv._tiling.sinks import ImageSink
from tests.scenes import white
from tests.tiling.making import inputs_of

IMAGE, CORE = white((2, 3, 40, 40)), np.s_[1:2, 0:3, 10:20, 0:10]
NOISE = Noise((0.0,), (1.0,), 1.0, 0.0)


class Spy(Filter):
    """A step that notes its calls, and never looks for a cancellation itself."""

    def __init__(self, calls):
        super().__init__(calls.append, (0, 0))

    def each(self, blocks):
        self.work(blocks)
        return blocks


def runner_of(work, mask=None, judged=(), turns=0):
    """A runner that does `work` on the second channel, and would fail on the first."""
    inputs = inputs_of(IMAGE, "CTYX", mask=mask)
    steps = [[Filter(None, (2, 2))], [Filter(work, (2, 2), NOISE)]]
    findings = Findings([NOISE] * 2, frozenset(judged), ())
    return TileRunner(inputs.splitter(), steps, ImageSink(), IMAGE.dtype, (2, 2), findings, turns)


def arguments(runner, mask=None):
    outer = runner.outer(CORE, (9, 9))
    return CORE, outer, IMAGE[outer], None if mask is None else mask[outer[1:]], None


def test_the_channels_steps_get_their_halo_and_no_more_of_what_was_read():
    seen = []
    runner = runner_of(lambda block: seen.append(block) or -block.values)
    np.testing.assert_array_equal(runner.run(*arguments(runner)), -IMAGE[CORE])
    assert [(block.shape, block.origin) for block in seen] == [((14, 12), (8, 0))] * 3


def test_a_plane_in_which_nothing_counts_is_passed_through_without_work():
    mask, seen = np.ones((3, 40, 40), bool), []
    mask[1, 10:20, :10] = False
    runner = runner_of(lambda block: seen.append(block) or -block.values, mask)
    tile = runner.run(*arguments(runner, mask))
    np.testing.assert_array_equal(tile, np.where(mask, -IMAGE, IMAGE)[CORE])
    assert len(seen) == 2


@pytest.mark.parametrize("is_judged", [False, True])
def test_examining_finds_what_a_run_does_and_works_only_for_a_verdict(is_judged):
    seen, corner = [], (1, 0, 10, 0)
    runner = runner_of(lambda b: seen.append(b) or b.values / 2, judged=[corner] * is_judged)
    found = runner.examine(*arguments(runner))
    assert (bool(seen), found.sums is not None, found.channel) == (is_judged, is_judged, 1)
    runner.run(*arguments(runner))
    np.testing.assert_equal(vars(runner.findings.tiles[corner]), vars(found))


def test_a_tile_in_its_turn_has_the_threads_and_one_that_waits_can_be_cancelled():
    cancelled, outcomes, entered = copy_context(), [], []
    cancelled.run(cancellation.hook.set, lambda: 1 / 0)
    other = runner_of(None, turns=1)
    other.steps[1][:] = [Spy(entered)]

    def work(block):
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(cancelled.run, other.run, *arguments(other))
            outcomes.append((fft.get_workers(), type(waiting.exception(30))))
        return block.values

    runner = runner_of(work, turns=3)
    runner.run(*arguments(runner))
    assert set(outcomes) == {(3, ZeroDivisionError)}
    assert entered == []
    other.run(*arguments(other))
    assert entered
