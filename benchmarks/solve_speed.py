"""The time of `solve` beside scikit-image's Chambolle TV: 100 iterations on 512 x 512 float32."""

from functools import partial

import dask
import numpy as np
import report
from skimage import data, restoration

import napari_adstv as adstv

if __name__ == "__main__":
    noise = np.random.default_rng(0).normal(0, 0.1, (512, 512))
    image = (data.camera() / 255 + noise).astype(np.float32)
    peer = report.best_time(
        partial(restoration.denoise_tv_chambolle, image, 0.07, eps=0, max_num_iter=100), 5
    )
    rows = [["scikit-image's TV, one core", peer, 1.0, 1.0]]
    for method in ("tv", "stv", "adstv"):
        run = partial(adstv.solve, image, method=method, max_iter=100, tol=0)
        seconds = report.best_time(run, 5)
        with dask.config.set(scheduler="synchronous"):
            rows.append([method.upper(), seconds, seconds / peer, report.best_time(run, 5) / peer])
    header = ["method", "seconds", "ratio", "ratio on one core"]
    report.publish("benchmarks.md", "paper-speed", report.table(header, rows))
