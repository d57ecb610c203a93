"""Take the pictures of the widgets in docs/images, at 1366 x 768.

xvfb-run -a -s '-screen 0 1600x1000x24' python benchmarks/screenshots.py
"""

import os
import sys
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""
sys.path.append(str(Path(__file__).resolve().parents[1]))

import napari
import numpy as np
from PIL import Image
from report import DOCS, data_folder

from napari_adstv._viewer import PLUGIN, open_widgets
from tests.widgets.driving import idle, open_widget, pause, run, settled_preview, tick, wait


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
    viewer.close()


def window(theme):
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.theme = theme
    return viewer


def fit(viewer):
    pause(0.3)
    viewer.reset_view()


def denoise(theme):
    viewer = window(theme)
    viewer.open_sample(PLUGIN, "fibres")
    widget = open_widget(viewer, "Denoise")
    fit(viewer)
    if theme == "dark":
        viewer.scene.camera.zoom *= 2
        widget.preview_box.value = True
        settled_preview(widget)
    else:
        run(widget)
        widget.advanced.native.click()
    shoot(viewer, f"denoise-{theme}")


def directions(theme):
    viewer = window(theme)
    (image,) = viewer.open_sample(PLUGIN, "fibres")
    widget = open_widget(viewer, "Directions")
    tick(widget, "survey" if theme == "dark" else "vectors")
    if theme == "light":
        boxes = [[[3, 3], [24, 24]], [[27, 22], [48, 48]]]
        look = {"face_color": "transparent", "edge_color": ["#3a9ad9", "#e69f00"]}
        widget.regions.value = viewer.add_shapes(boxes, edge_width=0.3, units=image.units, **look)
        widget.results.style.value = False
    run(widget)
    fit(viewer)
    shoot(viewer, f"directions-{theme}")


def microtubules():
    viewer = window("dark")
    path = data_folder() / "samples" / "neubias_xy_16bit__microtubules.tif"
    (image,) = viewer.open(path, plugin=PLUGIN)
    image.name = "microtubules"
    image.contrast_limits = np.percentile(np.asarray(image.data), (1, 99.8))
    first, second = open_widgets(viewer)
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
    for theme in ("dark", "light"):
        denoise(theme)
        directions(theme)
    microtubules()
