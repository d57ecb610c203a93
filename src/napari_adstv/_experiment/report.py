"""An experiment's figures and tables as files, and all of it as one page of HTML."""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import pandas as pd

from .._io.writers.ome_xml import as_xml_text
from .._runs.batch.names import report_folder
from .._runs.tables import write_bytes, write_csv
from . import methods, plots
from .experiment import Experiment
from .pictures import picture_of
from .words import DISTRIBUTION, POINTS, number, p_text

_HEAD = """<!DOCTYPE html><html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1"><style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0 }
th, td { text-align: left; padding: 3px 14px 3px 0; border-bottom: 1px solid #ddd }
td, figcaption { white-space: pre-line; overflow-wrap: anywhere }
figure { margin: 0 12px 16px 0; display: inline-block; vertical-align: top; break-inside: avoid }
img { max-width: 100%; display: block } figcaption { font-size: 13px; width: 0; min-width: 100% }
.image { min-width: 280px } .absent img { opacity: 0.4 } .warning { color: #9a4a00 }
</style>"""


def write_report(
    experiment: Experiment, progress: Callable[[int, int], None] | None = None
) -> Path:
    """Write the report, with its figures and tables beside it, and return its path."""
    folder, comparison = report_folder(experiment.folder, experiment.job), experiment.comparison()
    title = f"{experiment.folder.name}: {', '.join(experiment.conditions)}"
    page = [_HEAD, _tag("title", title), _tag("h1", title), _tag("p", experiment.in_words())]
    page += (_tag("p", each, "warning") for each in experiment.cautions())
    figures: dict[str, bytes] = {}
    for column in experiment.choices.columns:
        page.append(_tag("h2", experiment.title(column)))
        page.append(_statistics(comparison[comparison["measure"] == column]))
        for kind in (POINTS, DISTRIBUTION, *experiment.courses):
            name = column if kind == POINTS else f"{column}_{kind}"
            svg, png = plots.figure_bytes(experiment, column, kind, "svg", "png")
            figures |= {f"{name}.svg": svg, f"{name}.png": png}
            text = _tag("figcaption", plots.caption(kind))
            page.append(f"<figure>{_image(svg, 'svg+xml', name)}{text}</figure>")
    page += [_tag("h2", "Methods"), _tag("p", methods.paragraph(experiment)), _tag("h2", "Design")]
    rows = ((x.name, x.condition, x.replicate, x.absence) for x in experiment.entries)
    page.append(_table(("image", "condition", "replicate", "not counted, because"), rows))
    page += [_tag("h2", "Images"), _tag("p", "Traces are magenta, and regions are cyan.")]
    page += _thumbnails(experiment, progress)
    page += [
        _tag("h2", "Settings"),
        _table(("option", "value"), methods.settings(experiment).items()),
    ]
    folder.mkdir(exist_ok=True)
    _remove_figures(experiment, folder, keep=figures)
    for name, content in figures.items():
        write_bytes(content, folder / name)
    write_csv(comparison, folder / "comparison.csv")
    write_csv(experiment.table(), folder / "measurements.csv")
    write_csv(experiment.design_table(), folder / "images.csv")
    return write_bytes("\n".join(page).encode("utf-8", "replace"), folder / "report.html")


def _remove_figures(experiment: Experiment, folder: Path, keep: Iterable[str]) -> None:
    """Delete an earlier report's other figures, which may show another design."""
    kinds = ("", *(f"_{each}" for each in (DISTRIBUTION, *experiment.courses)))
    own = {
        f"{x}{kind}.{end}" for x in experiment.columns for kind in kinds for end in ("svg", "png")
    }
    for name in own.difference(keep):
        (folder / name).unlink(missing_ok=True)


def _tag(name: str, text: object, kind: str = "") -> str:
    start = f'{name} class="{kind}"' if kind else name
    return f"<{start}>{escape(as_xml_text(str(text)))}</{name}>"


def _image(content: bytes, format: str, words: str) -> str:
    encoded = base64.b64encode(content).decode()
    return f'<img alt="{escape(words)}" src="data:image/{format};base64,{encoded}">'


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(_tag("th", each) for each in headings)]
    lines += ("".join(_tag("td", each) for each in row) for row in rows)
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _statistics(result: pd.DataFrame) -> str:
    shown = result.filter(["channel", "condition", "n", "images", "rows"]).assign(
        **{name: result[name].map(number) for name in ("mean", "sd", "difference")},
        interval=[
            number(low) and f"{number(low)} to {number(high)}"
            for low, high in zip(result["low"], result["high"], strict=True)
        ],
        p=[p_text(p).removeprefix("p ").removeprefix("= ") for p in result["p"]],
        note=result["note"],
    )
    shown = shown.rename(columns={"interval": "95 % interval"})
    return _table(list(shown), shown.itertuples(index=False))


def _thumbnails(
    experiment: Experiment, progress: Callable[[int, int], None] | None
) -> Iterator[str]:
    for done, at in enumerate(experiment.records):
        if progress is not None:
            progress(done, len(experiment.records))
        entry, notes = experiment.entries[at], experiment.warnings[at]
        for channel, index in experiment.channels(at).items():
            try:
                picture = picture_of(experiment, at, index)
                shown, part = _image(picture.thumbnail(), "jpeg", entry.name), picture.part
            except (ValueError, OSError) as error:
                shown, part = "", f"no picture: {error}"
            name = _tag("div", ", ".join(filter(None, (entry.name, channel, part))))
            absence = entry.absence and f"Not counted: {entry.absence}"
            words = "".join(_tag("div", each, "warning") for each in (absence, notes) if each)
            kind, notes = "image absent" if absence else "image", ""
            yield f'<figure class="{kind}">{shown}<figcaption>{name}{words}</figcaption></figure>'
