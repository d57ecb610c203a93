"""How long the command takes as a whole process, the first time and afterwards.

python benchmarks/startup.py [--write]
"""

import os
import tempfile
from pathlib import Path

import tifffile
from processes import adstv, filaments
from report import publish, table

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        source, result = Path(scratch, "in.tif"), Path(scratch, "out.tif")
        tifffile.imwrite(source, filaments((512, 512)))
        empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(Path(scratch, "cache"))}
        denoise = ("denoise", source, "-o", result, "--overwrite", "--quiet")

        def seconds(arguments, repeats):
            return min(adstv(*arguments, env=empty_cache)[0] for _ in range(repeats))

        rows = [
            ["`adstv denoise --help`", seconds(("denoise", "--help"), 5)],
            ["`adstv denoise` on a 512 x 512 TIFF, the first time", seconds(denoise, 1)],
            ["the same, once compiled", seconds(denoise, 3)],
        ]
    publish("benchmarks.md", "startup", table(["whole process", "seconds"], rows))
