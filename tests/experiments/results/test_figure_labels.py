"""Names in other scripts are drawn in a font that has them, or as numbers with a key."""

import networkx as nx
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.text import Text

import crswarm
from crswarm.experiments.results.reports import labels
from crswarm.experiments.results.reports.charts import save_chart
from crswarm.experiments.results.reports.run_progress import dropouts_chart
from crswarm.experiments.results.reports.run_sequence import sequence_chart
from crswarm.experiments.results.reports.run_users import network_chart, spectra_chart

NAMES = ["北京", "7", "上海"]
CHARTS = (network_chart, spectra_chart, sequence_chart, dropouts_chart)


@pytest.fixture(scope="module")
def result():
    crash = [{"iteration": 2, "action": "crash", "users": [2]}]
    settings = {"engine": "sim", "radio.carriers": 4, "faults.events": crash}
    return crswarm.run(None, settings | {"topology.file": nx.cycle_graph(NAMES)})


@pytest.fixture
def system_fonts(monkeypatch):
    """The font files of a machine that has only those which the test adds."""
    manager, paths = font_manager.fontManager, []
    monkeypatch.setattr(manager, "ttflist", [f for f in manager.ttflist if "mpl-data" in f.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    labels._installed_families.cache_clear()
    yield paths
    labels._installed_families.cache_clear()


def save_font(path, letters):
    """Each letter is a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys((".notdef", "triangle"), pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


@pytest.mark.parametrize("draw", CHARTS)
def test_without_a_font_users_are_numbers_with_a_key(draw, result, system_fonts):
    chart = draw(result)
    drawn = {text.get_text() for text in chart.figure.findobj(Text)}
    assert "2" in drawn and "上海" not in drawn
    assert "2 = \u2068上海\u2069" in chart.caption


@pytest.mark.slow
def test_an_installed_font_that_has_the_letters_is_used(result, system_fonts, tmp_path):
    system_fonts.append(save_font(tmp_path / "triangles.ttf", "北京上海"))
    for draw in CHARTS:
        chart = draw(result)
        assert "上海" in {text.get_text() for text in chart.figure.findobj(Text)}
        assert "Numbers stand" not in chart.caption
        assert b"Triangles" in save_chart(chart, tmp_path).with_suffix(".pdf").read_bytes()


@pytest.mark.parametrize(("joins", "drawn"), [(True, "عمان"), (False, "4")])
def test_arabic_is_drawn_only_where_its_letters_get_joined(joins, drawn, monkeypatch):
    monkeypatch.setattr(labels, "_JOINS_LETTERS", joins)
    assert labels.labels_for(["عمان"], [4]).texts == [drawn]


def test_the_usual_fonts_serve_european_names():
    names = ["Zürich", "Αθήνα", "Київ"]
    assert labels.labels_for(names) == labels.Labels(names)
