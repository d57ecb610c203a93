import numpy as np
import pandas as pd

import napari_adstv as adstv
from napari_adstv._demo import main


def test_the_demo_saves_its_results_when_no_window_can_open(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("QT_QPA_PLATFORM", "broken")
    monkeypatch.chdir(tmp_path)
    main([])
    folder = tmp_path / "adstv-demo"
    noisy, clean = (adstv.read(folder / f"fibres{end}.ome.tif") for end in ("", "_denoised"))
    np.testing.assert_array_equal(clean.data, adstv.denoise(np.asarray(noisy.data)))
    assert abs(pd.read_csv(folder / "fibres_table.csv").angle[0] - 30) < 10
    assert str(clean.path) in capsys.readouterr().out
