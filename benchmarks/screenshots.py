"""Take the pictures of the widgets in docs/images, at 1366 x 768.

xvfb-run -a -s '-screen 0 1366x768x24' python benchmarks/screenshots.py [NAME...]
"""

import contextlib
import os
import re
import sys
import tempfile
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""
sys.path.append(str(Path(__file__).resolve().parents[1]))

import napari
import numpy as np
from PIL import Image
from report import DOCS, data_folder

from napari_adstv._viewer import PLUGIN, open_widgets
from tests.widgets.driving import idle, open_widget, pause, pick, run, settled_preview, tick, wait


def shoot(viewer, name):
    pause(0.5)
    wait(idle)
    pause(0.2)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)[..., :3])
    # 256 colours keep the files small. Greys get a fixed share, or they would show steps.
    palette = picture.quantize(192, Image.Quantize.FASTOCTREE)
    greys = np.repeat(np.linspace(0, 255, 64).round().astype(int), 3).tolist()
    palette.putpalette(palette.getpalette()[: 3 * 192] + greys)
    small = picture.quantize(palette=palette, dither=Image.Dither.NONE)
    small.save(DOCS / "images" / f"{name}.png", optimize=True)


def emptied(viewer, theme):
    for widget in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(widget.native)
    viewer.layers.clear()
    viewer.theme = theme


def fit(viewer):
    pause(0.3)
    viewer.reset_view()


def previews(viewer):
    for name, options in (("Denoise", {}), ("Deconvolve", {"na": 0.8, "wavelength": 0.52})):
        emptied(viewer, "dark")
        viewer.open_sample(PLUGIN, "fibres")
        widget = open_widget(viewer, name)
        widget.update(options)
        fit(viewer)
        viewer.scene.camera.zoom *= 2
        widget.preview_box.value = True
        settled_preview(widget)
        shoot(viewer, f"{name.lower()}-dark")


def adstv(viewer):
    emptied(viewer, "dark")
    viewer.open_sample(PLUGIN, "fibres")
    widget = open_widget(viewer, "ADSTV")
    fit(viewer)
    viewer.scene.camera.zoom *= 2
    widget.picture.value = "angle and coherence"
    settled_preview(widget)
    shoot(viewer, "adstv-dark")


def repair(viewer):
    """Show the striped image and its repair side by side."""
    emptied(viewer, "light")
    (image,) = viewer.open_sample(PLUGIN, "fibres")
    image.data = image.data[:, :256] + np.random.default_rng(0).normal(0, 8, 256)
    open_widget(viewer, "Repair")()
    viewer.canvas.grid.enabled = True
    for layer in viewer.layers:
        layer.visible = layer.name_overlay.visible = True
    fit(viewer)
    shoot(viewer, "repair-light")
    viewer.canvas.grid.enabled = False


def directions(viewer):
    for name in ("directions-dark", "directions-light", "fibres-widget"):
        emptied(viewer, "dark" if "dark" in name else "light")
        (image,) = viewer.open_sample(PLUGIN, "fibres")
        widget = open_widget(viewer, "Directions")
        look = {"face_color": "transparent", "edge_width": 0.15, "units": image.units}
        if name == "directions-light":
            tick(widget, "vectors")
            boxes, colours = [[[15, 15], [24, 27]], [[27, 22], [37, 37]]], ["#3a9ad9", "#e69f00"]
            widget.regions.value = viewer.add_shapes(boxes, edge_color=colours, **look)
            widget.results.kind.value = "histogram"
        elif name == "fibres-widget":
            edge = viewer.add_shapes(
                [[[44, 2], [20, 49]]], shape_type="line", name="edge", edge_color="white", **look
            )
            widget.update(measure="fibres", boundary=edge, distance=10)
        run(widget)
        if name == "directions-light":
            pick(widget, 0, 1)
        fit(viewer)
        viewer.scene.camera.zoom *= 2.1
        shoot(viewer, name)


def tutorial(viewer):
    """Follow docs/tutorial.md, on the files that its own script makes."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(
            re.search(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.S)[1],
            {},
        )
        emptied(viewer, "light")
        viewer.open("raw/treated/dish1/field1.ome.tif", plugin=PLUGIN)
        widget = open_widget(viewer, "Denoise")
        fit(viewer)
        widget(scope="channels")
        shoot(viewer, "denoise-light")

        emptied(viewer, "dark")
        viewer.open("raw/treated/dish1/field1.ome.tif", plugin=PLUGIN)
        for name, picture in (("Denoise", "tutorial-denoise"), ("Fibres", "tutorial-compare")):
            widget = open_widget(viewer, name)
            widget.folder.fold.native.click()
            widget.folder.input.line_edit.value = "raw"
            widget.folder.output.line_edit.value = f"raw {name.lower()}{'d' * (name == 'Denoise')}"
            if name == "Fibres":
                widget.folder.masks.line_edit.value = "masks"
            run(widget, widget.folder.run_button)
            if name == "Fibres":
                page = widget.comparing
                wait(lambda page=page: not page.worker.busy)
                page.report_button.native.click()
                wait(lambda page=page: not (page.worker.busy or page.reader.busy))
            fit(viewer)
            shoot(viewer, picture)
            emptied(viewer, "dark")
        figure = Image.open("raw fibres/fibres_report/order.png").convert("RGB").reduce(3)
        figure.quantize(128).save(DOCS / "images" / "tutorial-figure.png", optimize=True)


def microtubules(viewer):
    emptied(viewer, "dark")
    path = data_folder() / "samples" / "neubias_xy_16bit__microtubules.tif"
    (image,) = viewer.open(path, plugin=PLUGIN)
    image.name = "microtubules"
    image.contrast_limits = np.percentile(np.asarray(image.data), (1, 99.8))
    first, _, second = open_widgets(viewer)
    run(first)
    run(first, first.residual_button)
    pause(0.1)
    second.native.parent().raise_()
    tick(second, "survey")
    run(second)
    grid = viewer.canvas.grid
    grid.shape, grid.stride, grid.enabled = (2, 2), 1, True
    for layer in viewer.layers:
        layer.name_overlay.visible = True
    fit(viewer)
    shoot(viewer, "microtubules")


if __name__ == "__main__":
    window = napari.Viewer()
    window.window.resize(1366, 768)
    every = previews, adstv, repair, directions, tutorial, microtubules
    for take in [each for each in every if each.__name__ in sys.argv] or every:
        take(window)
    window.close()
