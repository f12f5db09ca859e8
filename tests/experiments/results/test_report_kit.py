import matplotlib
import pytest

from crswarm.experiments.errors import InputError
from crswarm.experiments.results.reports.charts import Chart, save_chart
from crswarm.experiments.results.reports.page import KeyFigure, Page, Section, Table, write_page
from crswarm.experiments.results.reports.style import drawing, log_scale, short_label
from crswarm.experiments.results.tables import read_table
from crswarm.experiments.results.wording import duration, number, percent

HOSTILE = '"><script>alert(1)</script>'


def small_chart(text):
    with drawing(height=1, width=2) as (figure, (axes,)):
        axes.plot([1, 2], [1e-9, 1], label=text)
        axes.legend()
        log_scale(axes)
    return Chart("small", text, figure, [{"x": 1, "name": text}])


def test_a_chart_is_saved_three_ways_whatever_its_text_and_the_users_settings(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        chart = small_chart("$x^{$ 東京")
        picture = save_chart(chart, tmp_path)
        assert matplotlib.rcParams["text.usetex"]
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert b"/Type3" not in picture.with_suffix(".pdf").read_bytes()
    assert read_table(picture.with_suffix(".csv")) == chart.data
    assert "1e−6" in [label.get_text() for label in chart.figure.axes[0].get_yticklabels()]


def test_every_text_of_a_page_is_escaped_and_empty_sections_go(tmp_path):
    tables = [Table(HOSTILE, [HOSTILE], [[HOSTILE]], HOSTILE, folded=fold) for fold in (0, 1)]
    full = Section(HOSTILE, [HOSTILE, None, small_chart(HOSTILE), *tables])
    keys = [KeyFigure(HOSTILE, HOSTILE, HOSTILE)]
    sections = [full, Section("Nothing here", [None])]
    page = Page(HOSTILE, HOSTILE, "good", HOSTILE, [HOSTILE], keys, [HOSTILE], sections)
    html = write_page(page, tmp_path).read_text("utf-8")
    assert "<script" not in html
    assert "&#34;&gt;&lt;script&gt;" in html
    assert "Nothing here" not in html


def test_a_page_that_cannot_be_written_says_why(tmp_path):
    with pytest.raises(InputError, match="Cannot write the report"):
        write_page(Page("title", "verdict", "bad", "reason", []), tmp_path / "gone")


def test_values_are_worded_for_readers():
    values = [None, float("nan"), True, 12345, 12345.6, 0.123456, 1e-6, 3.14e-9, 0.0]
    assert " ".join(map(number, values)) == "– – yes 12,345 12,346 0.1235 1e-6 3.1e-9 0"
    assert [duration(s) for s in (None, 0, 2e-5, 0.0125, 3)] == [
        "–",
        "0 s",
        "20 µs",
        "12.5 ms",
        "3 s",
    ]
    assert [percent(share) for share in (None, 0.05123, 1)] == ["–", "5.12%", "100%"]
    assert short_label("a\nb" + 50 * "c", length=6) == "a bcc…"
