import logging

import numpy as np
import pytest

from napari_adstv._core.block import Block
from napari_adstv._core.defects.screen import HOT, PLATEAU
from napari_adstv._core.noise.model import Noise
from napari_adstv._tiling.findings import Findings, TileFindings, log_report
from napari_adstv._tiling.grid import cuts
from tests.scenes import white
from tests.tiling.making import inputs_of

NOISE = Noise((0.0,), (1.0,), 1.0, 0.0)


def judged(removed, channel=0):
    """The findings of a tile of noise, of which a share was `removed`."""
    block, found = Block(white((1, 64, 64)), channel=channel), TileFindings()
    found.count(block)
    found.judge(block, (1 - removed) * block.values, NOISE)
    return found


def test_defects_are_counted_in_the_core_alone_and_add_up():
    defects = np.zeros((8, 8), np.uint8)
    defects[0], defects[4, 4], defects[7, 7] = PLATEAU, HOT, HOT
    block, found = Block(white((1, 8, 8)), core=np.s_[0:6, 2:6], defects=defects), TileFindings()
    found.count(block)
    found.count(block)
    assert (found.plateau, found.hot) == (8, 2)


def test_a_few_tiles_of_every_channel_are_judged_and_they_are_spread():
    inputs = inputs_of(np.empty((40, 2, 100, 100)), "TCYX")
    grid = [cuts(slice(0, n), edge) for n, edge in ((40, 1), (2, 1), (100, 20), (100, 20))]
    corners = np.array(sorted(Findings.of(inputs, [NOISE] * 2, grid).judged))
    assert np.bincount(corners[:, 1]).tolist() == [8, 8]
    assert np.ptp(corners, axis=0)[[0, 2, 3]].min() > 30
    assert not Findings.of(inputs, [], grid).judged


def test_nothing_found_is_nothing_reported():
    assert Findings((), frozenset(), (), {(0, 0): TileFindings()}).report() == {}


def test_the_report_sums_the_tiles_and_counts_a_repeated_one_once():
    findings = Findings((), frozenset(), [1])
    for corner in ((0, 0), (0, 8), (0, 8)):
        findings.add(corner, TileFindings(plateau=600, hot=2))
    report = findings.report()["left_out"]
    assert (report["borders_and_overlays"], report["hot_pixels"], report["glow"]) == (1200, 4, [1])
    assert all(words in report["text"] for words in ("1,200", "4 hot", "glow", "keep_defects"))


def test_each_channel_gets_its_own_verdict():
    tiles = {(0, 0, 0): judged(0.9), (1, 0, 0): judged(0.01, channel=1)}
    verdict = Findings([NOISE] * 2, frozenset(tiles), (), tiles).report()["verdict"]
    assert [each["status"] for each in verdict["channels"]] == ["fine", "little"]
    assert verdict["channels"][0]["removed"] == pytest.approx(0.9, abs=0.03)
    assert verdict["warning"]


def test_a_lazy_run_tells_each_subject_once_and_the_verdict_when_it_is_known(caplog):
    caplog.set_level(logging.INFO, "napari_adstv")
    findings = Findings([NOISE], frozenset({(0, 0), (0, 64)}), ())
    findings.add((64, 0), TileFindings(hot=1))
    findings.announce()
    findings.add((0, 0), judged(0.9))
    assert caplog.messages == []
    for _ in range(2):
        findings.add((64, 64), TileFindings(hot=3))
        findings.add((0, 64), judged(0.9))
    defects, verdict = caplog.messages
    assert "3 hot" in defects
    assert "Removed" in verdict


def test_a_report_is_logged_on_one_line_at_its_level(caplog):
    caplog.set_level(logging.INFO, "napari_adstv")
    report = {"a": {"text": "one\ntwo", "warning": True}, "b": {"text": "fine", "warning": False}}
    log_report(report, "cell.tif")
    assert [record[1:] for record in caplog.record_tuples] == [
        (logging.WARNING, "cell.tif: one two"),
        (logging.INFO, "cell.tif: fine"),
    ]
