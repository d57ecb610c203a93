"""Tiles of a time-lapse wait for memory."""

from concurrent.futures import ThreadPoolExecutor, wait

import psutil

from napari_adstv._tiling.memory import reserved


def test_a_tile_waits_only_if_it_does_not_fit_beside_the_others():
    def work(size):
        with reserved(size):
            return True

    too_much = psutil.virtual_memory().total
    with ThreadPoolExecutor(1) as pool:
        with reserved(1):
            assert pool.submit(work, 1).result(60)
            large = pool.submit(work, too_much)
            assert wait([large], 0.2).not_done
        assert large.result(60)
