"""How quickly the widgets answer: the preview, the GUI thread during Run, and Cancel.

xvfb-run -a -s '-screen 0 1600x1000x24' python benchmarks/widgets.py [--write]
"""

import itertools
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""
sys.path.append(str(Path(__file__).resolve().parents[1]))

import dask.array as da
import napari
import numpy as np
from qtpy.QtCore import QTimer
from report import publish, table

import napari_adstv as adstv
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import idle, open_widget, pause, run, wait

SMALL = fibres()
LARGE = np.tile(SMALL, (4, 4))
VOLUME = np.tile(fibres((64, 160, 160), 60), (1, 2, 2))
CANCEL_AT = (0.03, 0.2, 0.45, 0.7)  # shares of the run's time, so as to meet calibration and tiles


def slowly(chunk):
    time.sleep(0.2)
    return chunk


def fresh(viewer, name, image):
    for widget in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(widget.native)
    viewer.layers.clear()
    viewer.add_image(image, contrast_limits=(95, 160), cache=False)
    widget = open_widget(viewer, name)
    widget.volumetric.value = image is VOLUME
    pause(0.5)
    wait(idle)
    return widget


def preview_times(viewer, image):
    """From a move of the slider until the new pixels are in the layer."""
    widget = fresh(viewer, "Denoise", image)
    viewer.canvas.size = (512, 512)
    viewer.scene.camera.zoom = 0.9 if image is SMALL else 1
    widget.preview_box.value = True
    wait(lambda: widget.preview.patch.layer is not None and not widget.preview.busy)
    shape, times = widget.preview.patch.layer.data.shape, []
    for step in (*range(2, 12, 2), *range(-2, -12, -2)):
        pause(0.2)
        widget.strength.slider.value = step
        times.append(wait(lambda: not widget.preview.busy))
    return [" x ".join(map(str, shape)), float(np.median(times)), max(times)]


def stalls(widget):
    """Time the longest gap between beats of a 5 ms timer: in the work, and as layers are added."""
    beats, timer = [time.perf_counter()], QTimer()
    timer.timeout.connect(lambda: beats.append(time.perf_counter()))
    ends = []
    widget.runner.busy_changed.connect(lambda busy: busy or ends.append(time.perf_counter()))
    timer.start(5)
    layers = run(widget)
    pause(0.3)
    timer.stop()
    during = np.diff([*(beat for beat in beats if beat < ends[0]), ends[0]]).max()
    after = np.diff([ends[0], *(beat for beat in beats if beat > ends[0])]).max()
    widget.viewer.layers.remove(layers[0])
    pause(0.3)
    start = time.perf_counter()
    widget.viewer.add_image(layers[0].data, contrast_limits=layers[0].contrast_limits)
    wait()
    return [ends[0] - beats[0], float(during), float(after), time.perf_counter() - start]


def cancel_time(widget, seconds):
    """Return the longest time from Cancel until every thread of the run has ended."""
    times = []
    for share in CANCEL_AT:
        widget.run_button.native.click()
        pause(share * seconds)
        if widget.runner.busy:
            widget.status.running.cancel.native.click()
            times.append(wait(idle))
    return max(times)


def main():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    # Compiling is timed by startup.py.
    for function in (adstv.denoise, adstv.estimate_directions):
        function(VOLUME[:24, :64, :64], volumetric=True)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        lazy = da.from_array(LARGE, 512).map_blocks(slowly)
        cases = (
            ("in memory", LARGE, False),
            ("to OME-Zarr", LARGE, True),
            ("0.2 s per chunk read", [lazy, LARGE[::2, ::2]], False),
            ("a volume of 64 x 320 x 320", VOLUME, False),
        )
        for name, (case, image, stored) in itertools.product(("Denoise", "Directions"), cases):
            widget = fresh(viewer, name, image)
            widget.output.value = Path(folder, name) if stored else None
            seconds, *gaps = stalls(widget)
            rows.append([f"{name}, {case}", seconds, *gaps, cancel_time(widget, seconds)])
    header = ["Run, on 2048 x 2048 unless said", "seconds", "longest stall (s)"]
    header += ["adding the layers (s)", "napari's `add_image` alone (s)", "Cancel (s)"]
    publish("widgets.md", "run times", table(header, rows))

    rows = [
        ["all of 512 x 512", *preview_times(viewer, SMALL)],
        ["part of 2048 x 2048", *preview_times(viewer, LARGE)],
        ["a plane of the volume", *preview_times(viewer, VOLUME)],
    ]
    header = ["Preview of", "pixels", "median (s)", "slowest of 10 (s)"]
    publish("widgets.md", "preview times", table(header, rows))
    viewer.close()


if __name__ == "__main__":
    main()
