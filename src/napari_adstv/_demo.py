"""Denoise the sample image, find its directions, and show or save the layers."""

import argparse
from pathlib import Path
from typing import Any

from napari.layers import Image, Layer

from . import layers
from ._api.directions import estimate_directions
from ._api.measure import measure_directions
from ._io.tables import write_csv
from ._layers.files import write_layers
from ._layers.samples import plane
from ._viewer import open_widgets, why_no_window

_FOLDER = Path("adstv-demo")


def main(arguments: list[str] | None = None) -> None:
    """Run the demo."""
    parser = argparse.ArgumentParser("python -m napari_adstv._demo", description=__doc__)
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="save, and do not wait")
    folder = parser.parse_args(arguments).save

    print(
        "Denoising generated fibres. The first run also compiles, for up to a minute.", flush=True
    )
    ((image, options, _),) = plane()
    noisy = Image(image, **options)
    clean = layers.denoised(noisy)
    maps = layers.directions(noisy, maps=("angle", "coherence", "survey", "vectors"))
    table = measure_directions(estimate_directions(image, spacing=options["scale"]))
    print(clean.metadata["settings"])
    print(f"The fibres run at {table.angle[0]:.1f} degrees, with order {table.order[0]:.2f}.")

    shown, obstacle = [noisy, clean, *maps], why_no_window()
    if obstacle:
        print(f"No window and no screenshot, because {obstacle}.")
        folder = folder or _FOLDER
    if folder is not None:
        _save(shown, table, folder.absolute())
    if not obstacle:
        _show(shown, folder)


def _save(shown: list[Layer], table: Any, folder: Path) -> None:
    for layer in shown:
        if isinstance(layer, Image):
            path = folder / f"{layer.name.replace(' ', '-')}.ome.tif"
            print("Saved", *write_layers(str(path), [layer.as_layer_data_tuple()]))
    print("Saved", write_csv(table, folder / "fibres-directions.csv"), flush=True)


def _show(shown: list[Layer], folder: Path | None) -> None:
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    for layer in shown:
        layer.visible = True
        viewer.add_layer(layer)
        layer.name_overlay.visible = True
    viewer.layers.selection.active = shown[0]
    viewer.canvas.grid.enabled = True
    denoise, _ = open_widgets(viewer)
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
