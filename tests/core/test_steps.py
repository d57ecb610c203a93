import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core import steps
from napari_adstv._core.block import Block
from napari_adstv._core.noise.model import Noise
from napari_adstv._core.region import clipped, divided, grown
from napari_adstv._core.steps import Filter, InPieces, run_steps, total_halo
from tests.scenes import white


def widest(reach):
    """A filter that spoils whatever lies outside the core, as a step is free to."""

    def work(block):
        result = np.full_like(block.values, np.nan)
        size = (1,) * (block.values.ndim - 2) + (2 * reach + 1,) * 2
        result[:, *block.kept] = ndimage.maximum_filter(block.values, size)[:, *block.kept]
        return result

    return work


@pytest.mark.parametrize("core", [np.s_[10:20, 12:30], np.s_[0:5, 35:40], np.s_[0:30, 0:40]])
def test_each_step_gets_all_that_the_next_needs(core):
    image = white((1, 30, 40))
    chain = [Filter(widest(reach), (reach, reach)) for reach in (2, 1, 3)]
    (result,) = run_steps(chain, [Block(image, core=core, origin=(100, 200))])
    expected = ndimage.maximum_filter(image, (1, 13, 13))
    np.testing.assert_array_equal(result.values[:, *result.core], expected[:, *core])
    starts = [at + part.start for at, part in zip(result.origin, result.core, strict=True)]
    assert starts == [100 + core[0].start, 200 + core[1].start]


def test_only_a_step_that_denoises_is_judged_and_against_its_own_input():
    noise, seen = Noise((0.0,), (1.0,), 1.0, 0.0), []
    chain = [
        Filter(lambda block: block.values + 1, ()),
        Filter(lambda block: block.values * 3, (), noise),
        Filter(lambda block: block.values - 7, ()),
    ]
    block = Block(np.ones((1, 4, 4), "f4"))
    run_steps(chain, [block], lambda b, after, n: seen.append((b.values.max(), after.max(), n)))
    assert seen == [(2, 6, noise)]


def test_planes_are_stacked_only_for_work_that_takes_stacks():
    planes, shapes = [Block(white((1, 8, 8), seed)) for seed in range(3)], []

    def work(block):
        shapes.append(block.shape)
        return -block.values

    for stacks in (False, True):
        results = run_steps([Filter(work, (), stacks=stacks)], planes)
        np.testing.assert_array_equal([r.values for r in results], [-p.values for p in planes])
    assert shapes == [(8, 8)] * 3 + [(3, 8, 8)]


def test_pieces_equal_the_whole(monkeypatch):
    monkeypatch.setattr(steps, "_PIECE", 100)
    image = white((1, 31, 43))
    result = InPieces(widest(2), (2, 2))(Block(image))
    np.testing.assert_array_equal(result, ndimage.maximum_filter(image, (1, 5, 5)))


def test_halos_add_up_from_the_last_axis():
    assert total_halo([(), (2, 3), (5, 1, 1)], 3) == (5, 3, 4)


def test_regions():
    outer, core = grown(np.s_[1:4, 6:9], (2, 2))
    assert (clipped(outer, (9, 10)), core) == (np.s_[0:6, 4:10], np.s_[1:4, 2:5])
    assert divided(slice(2, 4), 5) == [slice(2, 3), slice(3, 4)]
