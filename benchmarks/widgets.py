"""How quickly the widgets answer: the preview, the GUI thread during Run, and Cancel.

xvfb-run -a -s '-screen 0 1600x1000x24' python benchmarks/widgets.py [--write]
"""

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
VOLUME = fibres((64, 160, 160), 60)
FILM = np.stack([np.roll(SMALL[:256, :256], frame, 1) for frame in range(16)])
MEDIUM = LARGE[:1024, :1024]
CANCEL_AT = (0.05, 0.35)  # shares of the run's time, so as to meet calibration and tiles


def slowly(chunk):
    time.sleep(0.2)
    return chunk


def fresh(viewer, name, image, **options):
    for widget in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(widget.native)
    viewer.layers.clear()
    channels = {"channel_axis": 0} if options.get("scope") else {}
    viewer.add_image(image, contrast_limits=(95, 160), cache=False, **channels)
    widget = open_widget(viewer, name)
    widget.update(volumetric=image is VOLUME, **options)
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


def stalls(widget, button):
    """Time the longest gap between beats of a 5 ms timer: in the work, and as a layer is added."""
    beats, added, timer = [time.perf_counter()], [], QTimer()
    timer.timeout.connect(lambda: beats.append(time.perf_counter()))
    events = widget.viewer.layers.events
    note = events.inserting.connect(lambda _: added.append(time.perf_counter()))
    timer.start(5)
    layers = run(widget, button)
    seconds = time.perf_counter() - beats[0]
    pause(0.3)
    timer.stop()
    events.inserting.disconnect(note)
    gaps = np.diff(beats)
    # napari adds a layer within one gap, and draws it within the next two.
    adding = np.isin(np.arange(len(gaps)), np.searchsorted(beats, added)[:, None] + [-1, 0, 1])
    times = [seconds, float(gaps[~adding].max())]
    if not layers:
        return [*times, "", ""]
    widget.viewer.layers.remove(layers[0])
    pause(0.3)
    start = time.perf_counter()
    widget.viewer.add_image(layers[0].data, contrast_limits=layers[0].contrast_limits)
    wait()
    return [*times, float(gaps[adding].max()), time.perf_counter() - start]


def cancel_time(widget, button, seconds):
    """Return the longest time from Cancel until every thread of the run has ended."""
    times = []
    for share in CANCEL_AT:
        button.native.click()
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
    adstv.denoise(FILM[:4, :64, :64], temporal=True)
    adstv.deconvolve(SMALL[:64, :64], 1.3)
    adstv.find_fibres(SMALL[:64, :64])
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        lazy = [da.from_array(MEDIUM, 512).map_blocks(slowly), MEDIUM[::2, ::2]]
        for number in range(6):
            adstv.write(np.stack([SMALL] * 2), Path(folder, "raw", f"{number}.tif"), axes="CYX")
        cases = (
            ("Denoise", "2048 x 2048", LARGE, {}),
            ("Denoise", "to OME-Zarr", MEDIUM, {"output": Path(folder, "clean")}),
            ("Denoise", "0.2 s per chunk read", lazy, {}),
            ("Denoise", "three channels", np.stack([MEDIUM] * 3), {"scope": "channels"}),
            ("Denoise", "a volume of 64 x 160 x 160", VOLUME, {}),
            ("Denoise", "16 frames of 256 x 256 together", FILM, {"temporal": True}),
            ("Denoise", "a folder of six files of 2 x 512 x 512", SMALL, {}),
            ("Deconvolve", "a known width", MEDIUM, {"psf": 1.3}),
            ("Directions", "2048 x 2048", LARGE, {}),
            ("Directions", "to OME-Zarr", MEDIUM, {"output": Path(folder, "maps")}),
            ("Directions", "fibres", MEDIUM, {"measure": "fibres"}),
            ("Directions", "a folder of six files of 2 x 512 x 512", SMALL, {}),
        )
        for name, case, image, options in cases:
            widget = fresh(viewer, name, image, **options)
            widget.folder.input.value, widget.folder.overwrite.value = Path(folder, "raw"), True
            button = widget.folder.run_button if "folder" in case else widget.run_button
            seconds, *gaps = stalls(widget, button)
            rows.append([f"{name}, {case}", seconds, *gaps, cancel_time(widget, button, seconds)])
    header = ["Run, on 1024 x 1024 unless said", "seconds", "longest stall (s)"]
    header += ["adding a layer (s)", "napari's `add_image` alone (s)", "Cancel (s)"]
    publish("benchmarks.md", "run times", table(header, rows))

    rows = [
        ["all of 512 x 512", *preview_times(viewer, SMALL)],
        ["part of 2048 x 2048", *preview_times(viewer, LARGE)],
        ["a plane of the volume", *preview_times(viewer, VOLUME)],
    ]
    header = ["Preview of", "pixels", "median (s)", "slowest of 10 (s)"]
    publish("benchmarks.md", "preview times", table(header, rows))
    viewer.close()


if __name__ == "__main__":
    main()
