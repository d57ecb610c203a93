"""Every job on a dask.distributed worker in another process, which gets its work by pickle."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import napari_adstv as adstv
from tests.truth import film

distributed = pytest.importorskip("distributed")

LABELS = 1 + (np.indices((64, 64))[1] > 30)


def fibres(stack):
    found = adstv.find_fibres(stack[0], tile=32)
    return adstv.measure_fibres(found, LABELS, LABELS == 1, distance=20)


JOBS = {
    "planes": lambda stack: adstv.denoise(stack[:2], tile=32, keep_spots=True),
    "volume": lambda stack: adstv.denoise(stack, axes="ZYX", volumetric=True, tile=32),
    "time-lapse": lambda stack: adstv.denoise(stack, axes="TYX", temporal=True, tile=32),
    "deconvolution": lambda stack: adstv.deconvolve(stack[0], 1.3, tile=32),
    "published": lambda stack: adstv.solve(stack[0], tile=32),
    "directions": lambda stack: adstv.measure_directions(
        adstv.estimate_directions(stack[0], tile=32), LABELS
    ),
    "fibres": fibres,
}


def test_every_job_gives_on_a_cluster_what_it_gives_on_threads():
    stack = film("sway", 0, 4, 64)[0]
    wanted = {name: job(stack) for name, job in JOBS.items()}
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        for name, job in JOBS.items():
            before = cluster.scheduler.n_tasks
            found = job(da.from_array(stack, (2, 50, 50)))
            if isinstance(found, pd.DataFrame):
                pd.testing.assert_frame_equal(found, wanted[name])
            else:
                np.testing.assert_array_equal(found.compute(), wanted[name], name)
            assert cluster.scheduler.n_tasks >= before + 4, name
