from xml.etree import ElementTree

import pandas as pd
from qtpy.QtCore import QRectF
from qtpy.QtGui import QColor, QPainter
from qtpy.QtSvg import QSvgGenerator

from napari_adstv._widgets.results.charts import Dots


def test_a_name_with_control_characters_stays_text_in_an_svg(qapp, tmp_path):
    drawing = QSvgGenerator()
    drawing.setFileName(str(tmp_path / "a.svg"))
    painter = QPainter(drawing)
    rows = pd.DataFrame({"series": "", "group": "a\x01b\r<c>", "order": [0.2, 0.4]})
    Dots(rows.assign(replicate="", image="a")).draw(
        painter, QRectF(0, 0, 400, 300), QColor("black")
    )
    painter.end()
    assert "a\ufffdb <c>" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
