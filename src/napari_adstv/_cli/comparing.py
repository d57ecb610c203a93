"""What the command does after it has measured, if it is asked to compare."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from .._io.formats import path_of
from .._runs.batch.run import Batch, Report

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Comparing:
    """The flags of that group. What is None stays as the folder's experiment has it."""

    compare: Sequence[str] | None = None
    design: str | None = None
    condition: str | None = None
    replicate: str | None = None
    control: str | None = None
    paired: bool | None = None
    leave_out: Sequence[Sequence[str]] | None = None

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Comparing":
        """Take the flags out of `options`, and refuse at once what would fail after the run."""
        given = {x.name: v for x in fields(cls) if (v := options.pop(x.name, None)) is not None}
        if given and "compare" not in given:
            flag = next(iter(given)).replace("_", "-")
            raise ValueError(f"--{flag} is given, but nothing to compare; add --compare order.")
        if "design" in given and not path_of("design", given["design"]).is_file():
            raise ValueError(f"design {given['design']} does not exist; give a CSV file.")
        return cls(**given)

    def run(self, batch: Batch, report: Report) -> None:
        """Compare the batch's images, and write the report."""
        from .._experiment.experiment import Experiment
        from .._experiment.report import write_report
        from .._experiment.words import findings

        experiment = Experiment.of_run(batch.job, path_of("output", batch.output), report.outcomes)
        choices = experiment.choices
        if self.design is not None:
            experiment.use_sheet(self.design)
        for what in ("condition", "replicate"):
            if (source := getattr(self, what)) is not None:
                experiment.take_from(what, source)
        for name, reason in self.leave_out or ():
            experiment.edit([experiment.find(name)], "left_out", reason)
        if self.control not in (None, *experiment.conditions):
            known = ", ".join(experiment.conditions)
            raise ValueError(f"control is {self.control!r}; give one of {known}.")
        choices.control = self.control or choices.control
        choices.paired = choices.paired if self.paired is None else self.paired
        choices.columns = list(dict.fromkeys(self.compare or choices.columns))
        _log.info("%s", experiment.in_words())
        comparison = experiment.comparison()
        experiment.save()
        for caution in experiment.cautions():
            _log.warning("%s", caution)
        for line in findings(comparison):
            _log.info("%s", line)
        _log.info("Wrote %s.", write_report(experiment))
