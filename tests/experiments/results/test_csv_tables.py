import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crswarm.experiments.errors import InputError
from crswarm.experiments.results.tables import read_table, write_table

TRICKY = ["=1+1", "+1", "-2", "@SUM(A1)", " =1", "\t1", "'", "", "007", "7", "1e3", "true", "nan"]
texts = st.text() | st.sampled_from(TRICKY) | st.text("0123456789.e-'\r\n,\"", max_size=5)
cells = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | texts


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def raw_cells(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@given(st.lists(st.tuples(texts, cells, cells), max_size=4))
def test_every_cell_comes_back_with_its_type(path, lines):
    rows = [dict(zip(("label", "value", "=x"), line, strict=True)) for line in lines]
    write_table(path, rows)
    assert repr(read_table(path)) == repr(rows)


def test_no_text_starts_a_formula(path):
    write_table(path, [{"label": text, "=note": text} for text in TRICKY])
    assert not [cell for row in raw_cells(path) for cell in row if cell.strip()[:1] in list("=+-@")]


def test_plain_values_are_written_plainly(path):
    write_table(path, [{"label": "3", "x": np.float64(-0.1), "n": np.int64(2)}, {"list": [1, 2]}])
    assert raw_cells(path) == [
        ["label", "x", "n", "list"],
        ["3", "-0.1", "2", ""],
        ["", "", "", "[1, 2]"],
    ]


def test_nan_and_a_lone_empty_cell_survive(path):
    write_table(path, [{"x": math.nan}, {"x": None}])
    first, second = read_table(path)
    assert math.isnan(first["x"])
    assert second == {"x": None}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "cut short"),
        (b"a,b\r\n1,2", "cut short"),
        (b"a,b\r\n1\r\n", "row 2 has 1 cells"),
        (b"b\r\n", "lacks the columns a"),
        (b"a\r\n\xff\r\n", "UTF-8"),
    ],
)
def test_a_damaged_table_is_refused(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_table(path, required=["a"])
