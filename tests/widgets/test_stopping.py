"""Slow data, and every way to end a run. benchmarks/widgets.py has the times."""

import subprocess
import sys
import threading

import dask.array as da
import numpy as np
import pytest
from dask.system import CPU_COUNT

from napari_adstv._core.numerics import fgp
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import idle, open_widget, pause, run, wait

FRAMES = 60


class Disk:
    """A lazy film whose reads, other than the GUI thread's, hang while the gate is shut."""

    def __init__(self):
        self.gate = threading.Event()
        self.gate.set()
        self.reads = 0
        self.hung = set()
        self.frame = fibres((1, 384, 384), 5)
        self.shape, self.dtype, self.ndim = (FRAMES, 384, 384), self.frame.dtype, 3
        self.size = FRAMES * self.frame.size

    def __getitem__(self, index):
        if threading.current_thread() is not threading.main_thread():
            self.reads += 1
            if not self.gate.is_set():
                self.hung.add(threading.get_ident())
            assert self.gate.wait(60), "the GUI thread was blocked"
        return np.broadcast_to(self.frame, self.shape)[index]


def start(viewer, name, disk, in_tiles, output=None):
    """Press Run, and return once the work hangs, in calibration or among its tiles."""
    widget = open_widget(viewer, name)
    wait(lambda: name == "Directions" or not widget.preview.busy)
    widget.output.value = output
    if in_tiles:
        widget.runner.progressed.connect(lambda _, done, total: done and disk.gate.clear())
    else:
        disk.gate.clear()
    disk.reads = 0
    widget.run_button.native.click()
    wait(lambda: disk.reads and not disk.gate.is_set())
    return widget


def assert_stops(widget, disk):
    assert not widget.runner.busy
    reads = disk.reads
    disk.gate.set()
    wait(idle)
    pause(0.05)
    assert disk.reads < reads + FRAMES / 4  # only those under way


@pytest.mark.parametrize("name", ["Denoise", "Directions", "ADSTV"])
def test_the_window_lives_while_data_hangs_and_cancel_leaves_nothing(viewer, tmp_path, name):
    disk = Disk()
    source = viewer.add_image(disk, contrast_limits=(0, 200))
    widget = start(viewer, name, disk, in_tiles=True, output=tmp_path / "out.ome.zarr")
    viewer.dims.set_current_step(0, 3)
    assert viewer.screenshot(flash=False)[..., :3].any()
    assert widget.status.running.bar.visible
    assert 0 < widget.status.running.bar.value < FRAMES
    assert not widget.run_button.enabled
    wait(lambda: disk.hung)
    pause(0.3)
    assert len(disk.hung) <= CPU_COUNT  # more threads would starve the window
    widget.status.running.cancel.native.click()
    assert_stops(widget, disk)
    assert list(viewer.layers) == [source]
    assert list(tmp_path.iterdir()) == []
    assert (widget.status.message.value, widget.run_button.enabled) == ("Cancelled.", True)


@pytest.mark.parametrize("output", [None, "out.ome.zarr"])
def test_cancel_stops_in_the_middle_of_a_tile(viewer, tmp_path, monkeypatch, output):
    viewer.add_image(fibres((128, 128), 5))
    widget = open_widget(viewer, "Denoise")
    widget.method.value, widget.output.value = "tv", output and tmp_path / output
    widget.max_iter.value, widget.tol.value = "1000", "0"
    wait(lambda: not widget.preview.busy)
    sweeps, gate = [], threading.Event()
    monkeypatch.setattr(fgp, "_sweep", lambda *_: sweeps.append(1) or gate.wait(60))
    widget.run_button.native.click()
    wait(lambda: sweeps)
    widget.status.running.cancel.native.click()
    gate.set()
    wait(idle)
    assert len(sweeps) == 1


def test_calibration_on_dask_can_be_cancelled_and_the_next_run_works(viewer):
    disk = Disk()
    lazy = da.from_array(disk, (1, 64, 64), name=False, meta=disk.frame)
    source = viewer.add_image(lazy, contrast_limits=(0, 200), cache=False)
    widget = start(viewer, "Directions", disk, in_tiles=False)
    widget.status.running.cancel.native.click()
    assert_stops(widget, disk)
    source.data = lazy[:1, :64, :64]
    assert len(run(widget)) == 3


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("Denoise", "delete the source"),
        ("Denoise", "remove the dock"),
        ("Directions", "delete the source"),
        ("Directions", "close the dock"),
    ],
)
def test_a_run_ends_with_its_source_or_its_widget(viewer, name, how):
    disk = Disk()
    source = viewer.add_image(disk, contrast_limits=(0, 200))
    widget = start(viewer, name, disk, in_tiles=False)
    dock = widget.native.parent()
    dock.hide()
    dock.show()
    assert widget.runner.busy
    if how == "delete the source":
        viewer.layers.remove(source)
    elif how == "remove the dock":
        dock.title.close_button.click()
    else:
        dock.close()
    assert_stops(widget, disk)
    assert all(layer is source for layer in viewer.layers)


def test_a_run_ends_with_its_window(viewer):
    import napari

    disk, other = Disk(), napari.Viewer()
    other.add_image(disk, contrast_limits=(0, 200))
    widget = start(other, "Denoise", disk, in_tiles=True)
    widget.native.window().close()
    assert_stops(widget, disk)
    assert len(other.layers) == 1


def test_closing_the_widget_removes_its_preview(viewer):
    source = viewer.add_image(fibres((64, 64), 3))
    widget = open_widget(viewer, "Denoise")
    widget.preview_box.value = True
    wait(lambda: len(viewer.layers) == 2)
    viewer.window.remove_dock_widget(widget.native)
    wait(lambda: list(viewer.layers) == [source])


def test_threads_take_short_turns_only_while_work_runs(viewer):
    disk = Disk()
    viewer.add_image(da.from_array(disk, (1, 384, 384)), contrast_limits=(0, 200))
    wait(idle)
    before = sys.getswitchinterval()
    widget = start(viewer, "Denoise", disk, in_tiles=False)
    assert sys.getswitchinterval() < before
    widget.runner.cancel()
    disk.gate.set()
    wait(idle)
    assert sys.getswitchinterval() == before


def test_quitting_while_the_kernels_warm_up_is_quiet():
    script = """
import napari_adstv as adstv
from napari_adstv._widgets.parts.warmup import warm_up

assert warm_up(adstv.denoise).is_alive()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
