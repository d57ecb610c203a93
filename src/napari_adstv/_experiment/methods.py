"""A paragraph for a paper's methods, made from the results' records."""

from collections.abc import Iterable

from .._api.jobs import FIBRES
from .._api.quantities import is_axial
from .._runs.history import processed
from .entries import OF_SINGLE_FIBRES
from .experiment import Experiment


def settings(experiment: Experiment) -> dict[str, str]:
    """List every value that an image had for each option, and what fibres were taken for."""
    records = experiment.records.values()
    found = {
        name.replace("_", " "): _values(experiment, name)
        for name, option in experiment.job.described.items()
        if option.kind != "image" and name != "series"
    }
    if fibres := [x for each in records for x in each.get("decided", {}).get("fibres", ())]:
        widths = [each["width"] for each in fibres]
        found["fibres were taken for"] = _joined(f"{x['polarity']} {x['model']}s" for x in fibres)
        found["their typical width"] = _joined((f"{f(widths):.3g}" for f in (min, max)), "to")
    return found


def paragraph(experiment: Experiment) -> str:
    """Describe how the images were measured and compared."""
    entries, choices, described = experiment.entries, experiment.choices, experiment.job.described
    records = [each for at, each in experiment.records.items() if not entries[at].absence]
    what = "Local orientation was measured by directional parameter estimation (DPE)"
    if experiment.job is FIBRES:
        what = "The centre lines of fibres were traced, and measured by their length,"
    given = dict.fromkeys(
        name
        for each in records
        for name, value in each["options"].items()
        if name in described and name != "series" and value != described[name].default
    )
    changed = [f"{name.replace('_', ' ')} {_values(experiment, name)}" for name in given]
    sentences = [
        f"{what} in {len(records)} images with napari-adstv "
        f"{_joined(each['version'] for each in records)}, with default settings"
        + f" except for {_joined(changed)}"
        * bool(changed)
    ]
    if done := [word for x in records for word in processed(x["inputs"]["image"].get("record"))]:
        sentences.append(f"Images had been {_joined(done)} before")
    if any("labels" in each["inputs"] for each in records):
        sentences.append("Each labelled region was measured on its own")
    if reasons := [each.left_out for each in entries if each.left_out]:
        sentences.append(f"{_images(len(reasons))} left out ({'; '.join(dict.fromkeys(reasons))})")
    if failed := sum(bool(each.absence) and not each.left_out for each in entries):
        sentences.append(f"{_images(failed)} not measured, or had no condition")
    counted = [each for each in entries if not each.absence]
    counts = (
        f"{len({x.replicate or x.name for x in counted if x.condition == name})} for {name}"
        for name in experiment.conditions
    )
    if all(each.replicate for each in counted):
        steps = "within each image and then within each replicate, and n counts replicates"
    else:
        steps = "within each image, and an image that had no replicate counted as one"
    sentences.append(f"Values were averaged {steps} ({_joined(counts)})")
    if {*choices.columns} & {*OF_SINGLE_FIBRES.values()}:
        sentences.append("Fibres that left the field were included, with their length inside it")
    if any(map(is_axial, choices.columns)):
        sentences.append("Angles were averaged as axial data")
    if len(experiment.conditions) > 1:
        test = "paired t test" if choices.paired else "Welch's t test"
        sentences.append(
            f"Conditions were compared with {experiment.control} by a two-sided {test}"
            + ", with Holm's correction within each measure and channel"
            * (len(experiment.conditions) > 2)
        )
        sentences.append("Intervals are 95 % confidence intervals, each for one comparison")
    return ". ".join(sentences) + "."


def _values(experiment: Experiment, name: str) -> str:
    option = experiment.job.described[name]
    values = (each["options"].get(name, option.default) for each in experiment.records.values())
    return _joined((option.unset or "not given" if x is None else x for x in values), "or")


def _images(count: int) -> str:
    return "One image was" if count == 1 else f"{count} images were"


def _joined(words: Iterable[object], last: str = "and") -> str:
    *others, final = dict.fromkeys(map(str, words)) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final
