import threading
from contextvars import copy_context

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_adstv._core import cancellation
from napari_adstv._tiling import graph
from napari_adstv._tiling.inputs import AlignedArray
from tests.tiling.making import Watched

IMAGE = np.arange(12 * 15).reshape(12, 15)


def spans(length):
    ends = st.lists(st.integers(0, length), min_size=2, max_size=2, unique=True)
    return ends.map(lambda pair: slice(*sorted(pair)))


def run(reader, region):
    tasks = dict(reader.nodes)
    for collection in reader.collections:
        tasks.update(collection.dask)
    return dask.get({**tasks, "read": reader.task(region)}, "read")


def counted(chunks):
    """IMAGE as a dask array, and the list of the chunks that are computed."""
    computed = []

    def note(chunk, block_id=None):
        computed.append(block_id)
        return chunk

    return da.from_array(IMAGE, chunks).map_blocks(note, meta=IMAGE[:0, :0]), computed


@given(spans(12), spans(15), st.sampled_from([None, 4, ((1, 9, 2), (7, 8))]))
def test_a_task_reads_its_region_across_any_chunks(rows, columns, chunks):
    array = IMAGE if chunks is None else da.from_array(IMAGE, chunks)
    reader = graph.RegionReader(AlignedArray(array, (0, 2)))
    np.testing.assert_array_equal(run(reader, (rows, slice(0, 1), columns)), IMAGE[rows, columns])


def test_a_task_depends_only_on_the_chunks_that_it_overlaps():
    task = graph.RegionReader(AlignedArray(da.from_array(IMAGE, 4), (0, 1))).task(np.s_[4:8, 3:8])
    assert sorted(key[1:] for key in task.dependencies) == [(1, 0), (1, 1)]


def test_another_array_is_read_late_and_only_in_part():
    array = Watched(IMAGE)
    reader = graph.RegionReader(AlignedArray(array, (0, 1)))
    assert array.reads == []
    run(reader, np.s_[2:4, 3:8])
    assert array.reads == [10]


def test_an_absent_array_reads_as_none():
    assert graph.RegionReader(None).task(np.s_[:1, :1]) is None
    assert graph.read_regions(None, [np.s_[:1, :1]] * 2) == [None, None]


def test_regions_that_share_a_chunk_compute_it_once_and_do_not_hold_it():
    array, computed = counted(6)
    regions = [np.s_[0:2, 0:3], np.s_[3:5, 1:5], np.s_[1:3, 4:8]]
    read = graph.read_regions(AlignedArray(array, (0, 1)), regions)
    assert sorted(computed) == [(0, 0), (0, 1)]
    for part, region in zip(read, regions, strict=True):
        np.testing.assert_array_equal(part, IMAGE[region])
        assert part.base is None or part.base.size == part.size


@pytest.mark.parametrize(
    ("scheduler", "local"), [("threads", True), ("synchronous", True), ("processes", False)]
)
def test_only_local_schedulers_get_a_count_of_threads(scheduler, local):
    with dask.config.set(scheduler=scheduler, num_workers=3):
        assert graph.is_local() == local
        assert graph.threads() == ({"num_workers": 3} if local else {})


def test_a_map_keeps_its_order_and_works_in_parallel():
    both = threading.Barrier(2, timeout=30)

    def square(number):
        if number < 2:
            both.wait()
        return number**2

    with dask.config.set(num_workers=2):
        assert graph.local_map(square, range(50)) == [number**2 for number in range(50)]


def test_a_map_stays_on_this_thread_if_dask_does():
    with dask.config.set(scheduler="synchronous"):
        threads = graph.local_map(lambda _: threading.get_ident(), range(9))
    assert set(threads) == {threading.get_ident()}


def test_a_map_passes_on_errors_and_cancellation():
    with pytest.raises(ZeroDivisionError):
        graph.local_map(lambda number: 1 / number, [2, 1, 0])
    context, done = copy_context(), []
    context.run(cancellation.hook.set, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        context.run(graph.local_map, done.append, [1, 2])
    assert done == []
