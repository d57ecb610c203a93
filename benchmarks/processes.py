"""Run the command as a whole process, on generated files."""

import shutil
import subprocess
import sys
import sysconfig

import numpy as np
from scipy import ndimage

# A process inherits its parent's peak, so a small one stands in between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def adstv(*arguments, env=None):
    """Return the command's seconds and peak memory in MiB. Needs Linux or macOS."""
    program = shutil.which("adstv", path=sysconfig.get_path("scripts"))
    command = [sys.executable, "-c", _WATCHER, program, *map(str, arguments)]
    seconds, peak = subprocess.check_output(command, env=env).split()
    return float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def filaments(shape):
    """Return 16-bit counts of a blurred network with shot noise, which repeats without a seam."""
    random = np.random.default_rng(0)
    field = ndimage.gaussian_filter(random.standard_normal(shape, np.float32), 8, mode="wrap")
    ridges = ndimage.gaussian_filter(np.exp(-((8 * field / field.std()) ** 2)), 1, mode="wrap")
    return (100 + random.poisson(5 + 60 * ridges)).astype(np.uint16)
