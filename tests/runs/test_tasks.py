import threading

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile

from napari_adstv import denoise_file, read
from napari_adstv._cli import main
from napari_adstv._runs.tasks import run_tiles, tiles_of
from tests.files import contents, specimen


def test_tiles_run_in_order_on_as_many_threads_as_asked():
    array, seen = da.zeros((12, 12), chunks=1), []
    with dask.config.set(num_workers=1):
        run_tiles(
            array, tiles_of(array), lambda *_: threading.get_ident(), lambda *got: seen.append(got)
        )
    regions = [region for _, region in tiles_of(array)]
    assert [region for region, _ in seen] in (regions, regions[::-1])
    assert len({thread for _, thread in seen}) == 1


def test_a_cluster_that_loses_a_worker_gives_the_threaded_result(tmp_path):
    distributed = pytest.importorskip("distributed")
    raw = tmp_path / "raw.tif"
    tifffile.imwrite(raw, specimen((192, 192)), tile=(64, 64), compression="zlib")
    (tmp_path / "threads").mkdir()
    threaded = denoise_file(raw, tmp_path / "threads" / "a.ome.zarr", tile=32)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options, dashboard_address=None, silence_logs=50) as cluster:
        victims = [psutil.Process(cluster.workers[0].pid)]

        def kill_one(done, total):
            if done >= total // 3 and victims:
                victims.pop().kill()

        with distributed.Client(cluster):
            result = denoise_file(raw, tmp_path / "a.ome.zarr", tile=32, progress=kill_one)
        assert not victims
        assert cluster.scheduler.n_tasks > 36
        small, before = tmp_path / "a.tif", cluster.scheduler.n_tasks
        flags = ["--tile", "32", "--scheduler", cluster.scheduler_address]
        assert main(["denoise", str(raw), "-o", str(small), *flags]) == 0
        assert cluster.scheduler.n_tasks > before + 36
    assert dask.config.get("scheduler", None) is None
    assert contents(result) == contents(threaded)
    np.testing.assert_array_equal(read(small).data, read(threaded).data)
