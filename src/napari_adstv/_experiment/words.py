"""The names of plots, and statistics as text."""

import math
from collections.abc import Iterator

import pandas as pd

POINTS, DISTRIBUTION = "points", "distribution"
"""Two kinds of plot. The others are named for one of `Experiment.courses`."""


def number(value: float) -> str:
    """Write a statistic; nothing for NaN."""
    return "" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def p_text(p: float) -> str:
    """Write a p value; nothing for NaN."""
    return "" if math.isnan(p) else "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def findings(comparison: pd.DataFrame) -> Iterator[str]:
    """Put each row of `compare`'s table in a line."""
    for row in comparison.to_dict("records"):
        names = (row.get(name) for name in ("measure", "channel", "condition"))
        line = f"{', '.join(filter(None, names))}: {number(row['mean']) or 'no value'}"
        line += f" (n = {row['n']})"
        if number(row["difference"]):
            line += f", difference {number(row['difference'])}"
        if p := p_text(row["p"]):
            line += f" (95 % interval {number(row['low'])} to {number(row['high'])}), {p}"
        yield f"{line}. {row['note']}".strip()
