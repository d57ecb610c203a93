"""`compare` against scipy.stats, and against experiments whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from napari_adstv._api.compare import compare
from napari_adstv._api.contrasts import contrast

MEANS = {"drug": [5.1, 6.3, 5.9, 7.4], "control": [4.0, 4.6, 3.7], "other": [4.2, 5.5, 4.9]}


def nested(means=MEANS, column="order"):
    """A dish has an image of one cell, 2 below its mean, and one of three cells, 2 above."""
    cells = [("a", -2), ("b", 1), ("b", 2), ("b", 3)]
    return pd.DataFrame(
        {"condition": name, "replicate": f"dish{dish}", "file": file, column: mean + shift}
        for name, dishes in means.items()
        for dish, mean in enumerate(dishes)
        for file, shift in cells
    )


def test_it_is_welchs_test_on_the_means_of_dishes_with_holms_correction():
    result = compare(nested(), "order").set_index("condition")
    assert result.n.to_dict() == {"control": 3, "drug": 4, "other": 3}
    assert (result.index[0], result.images.drug, result.rows.drug) == ("control", 8, 16)
    for name in ("drug", "other"):
        test, row = (
            stats.ttest_ind(MEANS[name], MEANS["control"], equal_var=False),
            result.loc[name],
        )
        assert [row["mean"], row.sd] == pytest.approx(
            [np.mean(MEANS[name]), stats.tstd(MEANS[name])]
        )
        assert [row.low, row.high] == pytest.approx(test.confidence_interval())
        assert row.p_uncorrected == pytest.approx(test.pvalue)
    assert (result.p / result.p_uncorrected)[1:].tolist() == pytest.approx([2, 1])


def test_paired_replicates_are_matched_by_name():
    row = compare(nested().iloc[::-1], "order", paired=True).set_index("condition").loc["drug"]
    test = stats.ttest_rel(MEANS["drug"][:3], MEANS["control"])
    expected = [*test.confidence_interval(), test.pvalue]
    assert [row.low, row.high, row.p_uncorrected] == pytest.approx(expected)
    assert "partner: 'dish3'" in row.note


@pytest.mark.parametrize("dishes", [(3, 3), (3, 6), (4, 5), (6, 6)])
def test_the_interval_covers_zero_95_times_in_100_where_only_dishes_differ(dishes):
    random, trials, covered = np.random.default_rng(sum(dishes)), 4000, 0
    for _ in range(trials):
        # The mean of 2 to 12 images, which differ as much as dishes do.
        means = [random.normal(0, np.sqrt(1 + 1 / random.integers(2, 13, n))) for n in dishes]
        found = contrast(*means, paired=False, axial=False)
        covered += found.low < 0 < found.high
    assert 0.93 <= covered / trials <= 0.97


def test_directions_wrap_around():
    turned = {"control": [86, 89, 93], "drug": [99, 104, 101]}
    table = nested(turned, "angle")
    table["angle"] = (table.angle + 90) % 180 - 90
    result = compare(table, "angle")
    test = stats.ttest_ind(turned["drug"], turned["control"], equal_var=False)
    assert result["mean"].tolist() == pytest.approx([89.33, -78.67], abs=0.01)
    assert [result.low[1], result.high[1]] == pytest.approx(test.confidence_interval(), abs=0.02)
    between = compare(nested({"a": [5, 85]}, "boundary_angle"), "boundary_angle")
    assert between["mean"][0] == pytest.approx(45)


@pytest.mark.parametrize(
    ("means", "column", "why"),
    [
        ({"control": [1], "drug": [2, 3]}, "order", "one replicate"),
        ({"control": [1, 1], "drug": [2, 2]}, "order", "do not differ"),
        ({"control": [0, 55, -60], "drug": [2, 3, 4]}, "angle", "share no direction"),
        ({"control": [1, 2], "drug": [np.nan]}, "order", "no value"),
    ],
)
def test_it_says_why_there_is_no_p(means, column, why, caplog):
    row = compare(nested(means, column), column).iloc[1]
    assert np.isnan([row.p, row.low, row.high]).all()
    assert why in row.note
    assert why in caplog.text


def test_a_stack_is_one_sample_and_channels_stay_apart(caplog):
    table = pd.DataFrame(
        {"condition": name, "file": name, "Z": z, "channel": channel, "order": value + z}
        for name in ("ko", "wt")
        for channel, value in (("actin", 0), ("tubulin", 100))
        for z in range(30)
    )
    result = compare(table, "order")
    assert result.condition.tolist() == ["wt", "ko"] * 2
    assert (result.n.tolist(), result["mean"].tolist()) == ([1] * 4, [14.5, 14.5, 114.5, 114.5])
    assert "n counts images" in caplog.text


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"control": "wt"}, "give one of 'drug', 'control'"),
        ({}, {"replicate": "dish"}, "replicate is 'dish'; give one of the columns"),
        ({"replicate": ["", "a"] * 20}, {}, "empty in 20 of the 40 rows"),
        ({"length": "0,5"}, {}, "holds text"),
        ({"length_unit": ["um", "px"] * 20}, {}, "several units"),
    ],
)
def test_what_cannot_be_compared_is_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        compare(nested(column="length").assign(**change), "length", **options)
