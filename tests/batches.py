"""Quick batches on small files, for the tests of `_runs.batch`."""

import zlib
from pathlib import Path

import pandas as pd

from napari_adstv._api.jobs import DENOISE, DIRECTIONS
from napari_adstv._runs.batch.run import Batch
from tests.files import hyperstack, specimen

QUICK = {"method": "tv", "tau": 5, "max_iter": 2}


def put(*paths, seed=0):
    """Save an image of its own at each path."""
    for path in map(Path, paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        hyperstack(path, specimen((32, 32), zlib.crc32(path.as_posix().encode()) + seed))


def denoise(*inputs, output="out", keywords=QUICK, **more):
    return Batch(DENOISE, inputs, output, keywords, **more).run()


def directions(*inputs, output="out", keywords=(), maps=("angle",), **more):
    return Batch(DIRECTIONS, inputs, output, dict(keywords), maps=maps, **more).run()


def made(report):
    """The labels of the images that were computed. None may have failed."""
    assert not report.failures
    return [each.label for each in report.outcomes if not each.skipped]


def listing(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir())


def table(name="all_directions.csv"):
    return pd.read_csv(Path("out", name), dtype=str, keep_default_na=False)
