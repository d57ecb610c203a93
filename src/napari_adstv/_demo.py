"""Denoise and deconvolve the sample image, find its directions, and show or save the results."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from . import denoise_file, directions_file, estimate_directions, measure_directions, write
from ._layers.samples import plane
from ._viewer import open_widgets, why_no_window

_FOLDER = Path("adstv-demo")
_BLUR = 1.3  # pixels, as the sample was made


def main(arguments: list[str] | None = None) -> None:
    """Run the demo."""
    parser = argparse.ArgumentParser("python -m napari_adstv._demo", description=__doc__)
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="save, and do not wait")
    folder = parser.parse_args(arguments).save

    print("Generating noisy fibres. The first run also compiles, for up to a minute.", flush=True)
    ((image, options, _),) = plane()
    table = measure_directions(estimate_directions(image))
    print(f"They run at {table.angle[0]:.1f} degrees, with order {table.order[0]:.2f}.", flush=True)

    if obstacle := why_no_window():
        print(f"No window and no screenshot, because {obstacle}.")
        folder = folder or _FOLDER
    if folder is not None:
        _save(image, options, folder)
    if not obstacle:
        _show(image, options, folder)


def _save(image: np.ndarray, options: dict[str, Any], folder: Path) -> None:
    """Do what the command does. A bare server lacks the libraries even to import napari."""
    calibration = {"spacing": options["scale"], "units": options["units"][-1]}
    noisy = write(image, folder / "fibres.ome.tif", **calibration, overwrite=True)
    clean = denoise_file(noisy, folder / "fibres_denoised.ome.tif", overwrite=True)
    found = directions_file(noisy, folder, maps=("angle", "coherence"), overwrite=True)
    for path in (noisy, clean, *found.values()):
        print("Saved", path, flush=True)


def _show(image: np.ndarray, options: dict[str, Any], folder: Path | None) -> None:
    import napari

    from . import layers

    noisy = napari.layers.Image(image, **options)
    maps = layers.directions(noisy, maps=("angle", "coherence", "survey"))
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    for layer in (noisy, layers.denoised(noisy), layers.deconvolved(noisy, _BLUR), *maps):
        layer.visible = True
        viewer.add_layer(layer)
        layer.name_overlay.visible = True
    viewer.layers.selection.active = noisy
    viewer.canvas.grid.enabled = True
    denoise, deconvolve, _ = open_widgets(viewer)
    deconvolve.psf.value = _BLUR
    _pause(300)  # for the docks to take their room
    viewer.reset_view()
    if folder is None:
        napari.run()
        return
    while denoise.preview.busy:
        _pause(50)
    path = folder.absolute() / "screenshot.png"
    viewer.screenshot(str(path), canvas_only=False, flash=False)
    viewer.close()
    print("Saved", path)


def _pause(milliseconds: int) -> None:
    from qtpy.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


if __name__ == "__main__":
    main()
