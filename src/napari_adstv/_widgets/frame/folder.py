"""The controls that run a folder, as the command does."""

import re
from collections.abc import Mapping

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, PushButton, TextEdit
from napari.layers import Image, Layer
from qtpy.QtGui import QTextCursor

from ..._api.jobs import Job
from ..._api.options.base import Option
from ..._io.reading import peek
from ..._io.units import symbol
from ..._layers.channels import OF_INSTRUMENT, file_of
from ..._runs.batch.run import Batch, Outcome, Report
from ..parts.controls import Fold, column, row
from ..parts.values import PathBox

# The runs' messages name the command's flag.
_FLAG = re.compile(r"--overwrite( \(overwrite=True in Python\))?")
_TICK = '"Replace earlier results"'


class FolderControls:
    """A section with two folders, a button, and a list of what became of each file."""

    def __init__(self, job: Job) -> None:
        self.fold = Fold("Run on a folder", "Run many files with the options on screen.")
        self.input = PathBox(
            Option("file", "The folder that holds the images.", "Images in", name="input"),
            FileDialogMode.EXISTING_DIRECTORY,
        )
        self.output = PathBox(
            Option("file", "The folder for the results.", "Results to", name="output"),
            FileDialogMode.EXISTING_DIRECTORY,
        )
        self.masks = PathBox(
            Option(
                "file",
                "A folder with a label image, or ImageJ's regions, named after each image. Every "
                "region then gets a row.",
                "Masks in",
                name="masks",
                unset="none",
            ),
            FileDialogMode.EXISTING_DIRECTORY,
        )
        self.subfolders = CheckBox(
            value=True, text="Include its subfolders", tooltip="Such as one for each condition."
        )
        self.shared = CheckBox(
            text="Treat all files alike",
            tooltip="Estimate the noise and the flaws on the first file, and use that for all. "
            "Do this if they were imaged alike, and you will compare their brightness.",
        )
        self.overwrite = CheckBox(
            text="Replace earlier results",
            tooltip="Otherwise files that are done are passed over, and a result that was made "
            "with other options is left alone.",
        )
        self.run_button = PushButton(
            text="Run folder", tooltip="Run every file. After Cancel, this goes on from there."
        )
        self.copy_button = PushButton(
            text="Copy as Python", tooltip="Copy a script that gives exactly what Run folder gives."
        )
        self.log = TextEdit(tooltip="What became of each file.", visible=False)
        self.log.native.setReadOnly(True)
        self.log.native.setFixedHeight(96)
        self._job, self._ending, self._offered = job, "", ""
        switches = [self.subfolders, *[self.shared] * job.product.has_image_values, self.overwrite]
        inside = [column([self.input, *[self.masks] * bool(job.tables), self.output]), *switches]
        inside += [row([self.copy_button, self.run_button]), self.log]
        self.widgets = self.fold.holding(column(inside, labels=False))
        self.input.line_edit.changed.connect(lambda: self.follow(self._job, self._ending))

    def follow(self, job: Job, ending: str = "") -> None:
        """Offer a folder for this job's results beside the images', unless the user chose one.

        Its name has this `ending`, or else one that names the job.
        """
        self._job, self._ending, folder = job, ending, self.input.path
        if (
            folder is not None
            and folder.name
            and self.output.line_edit.value in ("", self._offered)
        ):
            self._offered = (
                f"{folder} {ending or (job.done if job.product.has_image_values else job.name)}"
            )
            self.output.line_edit.value = self._offered

    def batch(self, keywords: Mapping[str, object]) -> Batch:
        """Return the run that the controls ask for."""
        folder, output = self.input.path, self.output.path
        if folder is None or not folder.is_dir():
            raise ValueError("Choose a folder that exists, under Images in.")
        if output is None:
            raise ValueError("Choose a folder under Results to.")
        if self.masks.path is not None:
            if not self.masks.path.exists():
                raise ValueError("Choose a folder that exists, under Masks in, or leave it empty.")
            keywords = {**keywords, "labels": str(self.masks.path)}
        inputs = str(folder / "**" / "*" if self.subfolders.value else folder)
        return Batch(
            self._job,
            (inputs,),
            f"{output}/",
            keywords,
            overwrite=self.overwrite.value,
            shared_calibration=self.shared.value,
        )

    def note(self, line: str) -> None:
        """Add a line to the list."""
        self.log.visible = True
        self.log.native.moveCursor(QTextCursor.MoveOperation.End)
        first = self.log.native.document().isEmpty()
        self.log.native.insertPlainText("\n" * (not first) + _FLAG.sub(_TICK, line))
        bar = self.log.native.verticalScrollBar()
        bar.setValue(bar.maximum())

    def tell(self, outcome: Outcome) -> None:
        """Say what became of a file."""
        words = "already done" if outcome.skipped else "done"
        self.note(f"{outcome.label}: {f'failed. {outcome.error}' if outcome.error else words}")

    def conclude(self, report: Report) -> str:
        """List the failures first, and return a summary."""
        failed = [_FLAG.sub(_TICK, f"{x.label}: failed. {x.error}") for x in report.failures]
        if failed:
            others = self.log.value
            for line in failed:
                others = others.replace(line, "")
            self.log.native.setPlainText("\n".join([*failed, *filter(None, others.splitlines())]))
        good = [each for each in report.outcomes if each.error is None]
        earlier = sum(each.skipped for each in good)
        text = f"{len(good)} file{' is' if len(good) == 1 else 's are'} done"
        text += f", {earlier} of them earlier" * bool(earlier)
        text += f". {len(failed)} failed: see the list under Run on a folder" * bool(failed)
        return text + f". The rest were not tried, as {report.stopped}" * bool(report.stopped) + "."


def for_files(
    keywords: Mapping[str, object], channels: list[Image], layer: Image
) -> dict[str, object]:
    """Turn options that were set up on `layer`, one of `channels`, into options for files."""
    given = {name: value for name, value in keywords.items() if name != "all_frames"}
    if len(channels) > 1 and given.get("guide") in channels:
        guide = given.pop("guide")
        assert isinstance(guide, Image)
        given["guide_channel"] = guide.metadata.get("channel_index", channels.index(guide))
    for name in OF_INSTRUMENT:
        if isinstance(shown := given.get(name), Image) and file_of(shown):
            given[name] = file_of(shown)
    for name, value in given.items():
        if isinstance(value, Layer):
            raise ValueError(
                f"The layer {value.name} belongs to one image, and cannot serve a folder; choose "
                f"none in its place, or give the command a file as --{name}."
            )
    if "spacing" in given and str(layer.units[-1]) != "pixel":
        given["units"] = symbol(layer.units[-1])
    if "axes" in given and (file := file_of(layer)) and "channel" in layer.metadata:
        at, axes = peek(file, layer.metadata.get("series")).axes.find("C"), str(given["axes"])
        if at >= 0:  # the reader has split the channels into layers
            given["axes"] = f"{axes[:at]}C{axes[at:]}"
    return given
