"""Calibration and the live preview, which both follow the controls in the background."""

from collections.abc import Callable, Mapping

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ..._api.jobs import Job
from ..._core.region import Region
from ..._layers.inputs import layer_request
from ..._layers.view import visible_region
from ..._runs.progress import ProgressMonitor
from ..._tiling.plan import Plan
from ..parts.controls import delay
from ..parts.worker import Worker
from .patch import Patch, Picture

# Milliseconds to wait for more of the same: a drag sends many events, and typing a few.
_DRAG_PAUSE, _TYPING_PAUSE = 15, 200


def _plan_of(
    job: Job,
    source: Image,
    options: Mapping[str, object],
    monitor: ProgressMonitor,
    estimates: Mapping[str, object] | None = None,
) -> Plan:
    request = layer_request(job, source, options)
    checked = request.options if estimates is None else request.options.repeating(estimates)
    return job.plan(monitor.guarded(request.image), checked)


class Preview:
    """Calibrates the chosen image and, while switched on, keeps a layer with its visible part.

    Attributes
    ----------
    plan
        The plan for the current controls, or None while there is none.
    patch
        What shows the preview.
    """

    calibrated = Signal(object)
    noted = Signal(str)

    def __init__(
        self, viewer: ViewerModel, job: Job, is_covered: Callable[[], bool] = lambda: False
    ) -> None:
        self._viewer, self._job, self._is_covered = viewer, job, is_covered
        self._put_off = False
        self.planner, self.painter = Worker(), Worker()
        self.plan: Plan | None = None
        self.patch = Patch(viewer)
        self._source: Image | None = None
        self._options: dict[str, object] = {}
        self._planned_with = self._options
        self._on = False
        self._asked: tuple[Region, bool] | None = None
        self._plan_timer = delay(_TYPING_PAUSE, self._plan)
        self._paint_timer = delay(_DRAG_PAUSE, self._paint)
        self.planner.finished.connect(self._planned)
        self.painter.finished.connect(self._show)
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        for emitter in (dims.point, dims.order, dims.ndisplay, camera.center, camera.zoom):
            emitter.connect(self._look_again)
        viewer.canvas.events.size.connect(self._look_again)

    @property
    def busy(self) -> bool:
        """Whether calibration or the preview is not yet up to date."""
        waiting = self._plan_timer.isActive() or self._paint_timer.isActive()
        return waiting or self.planner.busy or self.painter.busy

    @property
    def has_source(self) -> bool:
        """Whether there is an image to calibrate."""
        return self._source is not None

    def set_source(self, source: Image | None, options: dict[str, object]) -> None:
        """Calibrate `source` anew; None stops all work."""
        self.planner.cancel()
        self._drop_work()
        self._plan_timer.stop()
        self._put_off = False
        if source is not self._source:
            self._hide()
        self.plan, self._source, self._options = None, source, options
        if source is not None:
            self._plan_timer.start()

    def resume(self) -> None:
        """Calibrate, if that was put off while the widget lay behind another tab."""
        if self._put_off:
            self._plan_timer.start()

    def set_options(self, options: dict[str, object]) -> None:
        """Change options in a way that needs no new calibration."""
        self._options = options
        self._drop_work()
        self._look_again()

    def set_picture(self, picture: Picture | None) -> None:
        """Show this in the result's place, or the result again."""
        self._drop_work()
        self._hide()
        self.patch.picture = picture
        self._look_again()

    def switch(self, on: bool) -> None:
        """Show or remove the preview."""
        self._on = on
        self.resume()
        self._drop_work()
        self._look_again()
        if not on:
            self._hide()

    def _drop_work(self) -> None:
        self._paint_timer.stop()
        self.painter.cancel()
        self._asked = None

    def _plan(self) -> None:
        self._put_off = self._is_covered() and not self._on
        if self._put_off:  # or each of the tabs would read every image that is opened
            return
        source, options = self._source, self._options
        self._planned_with = options
        self.planner.start(lambda monitor: _plan_of(self._job, source, options, monitor))

    def _planned(self, plan: Plan) -> None:
        self.plan = plan
        self.calibrated.emit(plan)
        self._look_again()

    def _look_again(self) -> None:
        if self._on and self.plan is not None:
            self._paint_timer.start()

    def _paint(self) -> None:
        plan, source = self.plan, self._source
        if plan is None or source is None:
            return
        asked = visible_region(self._viewer, source, plan.inputs.layout)
        if asked is None:
            self._drop_work()
            self.noted.emit("The image is out of view.")
        elif asked != self._asked:
            self._asked = asked
            options, planned, picture = self._options, self._planned_with, self.patch.picture

            def work(monitor: ProgressMonitor) -> np.ndarray:
                if picture is not None:
                    return picture.compute(source, plan, asked[0], monitor.step("Previewing"))
                # Settings make planning instant, and leave the strength open.
                exact = plan
                if "settings" in plan.estimates and options is not planned:
                    exact = _plan_of(self._job, source, options, monitor, plan.estimates)
                return exact.compute(asked[0], monitor.step("Previewing"))

            self.painter.start(work)

    def _show(self, pixels: np.ndarray) -> None:
        assert self._source is not None
        assert self._asked is not None
        region, cropped = self._asked
        self.patch.show(self._source, pixels, region, cropped)
        self.noted.emit("The preview covers the framed part. Zoom in, or pan." if cropped else "")

    def _hide(self) -> None:
        self.patch.remove()
        self.noted.emit("")
