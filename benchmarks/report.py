"""What every benchmark shares: the data folder, timing, and tables for the docs."""

import os
import re
import sys
import time
from pathlib import Path

import numpy as np
import tifffile

DOCS = Path(__file__).resolve().parents[1] / "docs"


def data_folder():
    """Return the folder of test images that ADSTV_DATA names."""
    folder = os.environ.get("ADSTV_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Set ADSTV_DATA to the folder of test images; see docs/benchmarks.md.")
    return Path(folder)


def pairs():
    """Return each real pair's name, with its noisy and its clean image."""
    folder = data_folder() / "pairs"
    names = sorted(path.name.removesuffix("_noisy.tif") for path in folder.glob("*_noisy.tif"))
    return {
        name: [tifffile.imread(folder / f"{name}_{kind}.tif") for kind in ("noisy", "clean")]
        for name in names
    }


def fmd_fields():
    """Yield each FMD field's name, with its four raw frames and its clean image."""
    for path in sorted((data_folder() / "fmd").glob("*_noisy.tif")):
        clean = tifffile.imread(path.with_name(path.name.replace("noisy", "clean"))).astype(float)
        yield path.stem.removesuffix("_noisy").replace("_", " "), tifffile.imread(path), clean


def photographs():
    """Return the paper's grey images by name, from 0 to 1."""
    from skimage.io import imread

    return {
        name.title(): imread(data_folder() / "paper" / f"{name}.png") / np.float32(255)
        for name in ("monarch", "barbara", "fingerprint")
    }


def best_time(function, repeats=3):
    """Return the shortest of several warm runs, in seconds."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def table(header, rows):
    """Format a Markdown table. Floats get two decimals."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [[f"{c:.2f}" if isinstance(c, float) else str(c) for c in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def publish(page, name, text):
    """Print `text`; with --write, also put it between <!-- name --> and <!-- /name -->."""
    print(f"\n{name}\n\n{text}", flush=True)
    if "--write" not in sys.argv:
        return
    path = DOCS / page
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    pattern = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL)
    new, count = pattern.subn(lambda _: f"{start}\n{text}\n{end}", path.read_text("utf-8"))
    if count != 1:
        sys.exit(f"{path} needs exactly one {start} ... {end}.")
    path.write_text(new, "utf-8")


def published(page, name):
    """Read a table that `publish` wrote, as a dict for each row."""
    text = (DOCS / page).read_text("utf-8").split(f"<!-- {name} -->")[1].split("<!--")[0]
    header, _, *rows = (line[2:-2].split(" | ") for line in text.strip().splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]
