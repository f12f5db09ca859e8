"""Links and contacts as other programs export them: Gephi, pandas, Excel, igraph and Haggle."""

import csv
from pathlib import Path

import openpyxl
import pytest
from readings import has_note, labels, named_arcs, pairs, saved_by

from crswarm.topology.readers.options import NetworkOptions
from crswarm.topology.readers.traces.contacts import read_contacts
from crswarm.topology.readers.traces.window import Window

SAMPLES = Path(__file__).parents[2] / "samples"
RIGHT = {
    "intervals.dat": ("contact-intervals", "1-2 1-3 2-3 3-4", 8),
    "gephi-directed.csv": ("edge-list", "0-1 0-3 1-2 2-3", 4),
    "ring.lgl": ("lgl", "a-b a-d b-c c-d", 8),
    "pandas-edges.csv": ("edge-list", "0-1 0-2 0-3 1-2 2-3", 10),
}


def sample(name):
    return (SAMPLES / name).read_text("utf-8")


def cells(text):
    return list(csv.reader(text.splitlines(), delimiter=next(m for m in ",\t " if m in text)))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells(text):
            sheet.append([int(cell) if cell.isdecimal() else cell or None for cell in row])
    return saved_by(book.save)


SAVINGS = {
    "as it is": lambda text: text,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "a title and empty rows": lambda text: "Our network\n" + text.replace("\n", "\n\n"),
    "semicolons": lambda text: "\n".join(map(";".join, cells(text))),
    "tabs": lambda text: "\n".join(map("\t".join, cells(text))),
    "lower case": str.lower,
    "Excel": lambda text: workbook(links=text),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", RIGHT)
def test_each_sample_gives_its_links_however_it_is_saved(read, name, saving):
    reading = read(SAVINGS[saving](sample(name)))
    assert (reading.format, pairs(reading), len(named_arcs(reading))) == RIGHT[name]
    assert len(reading.graph) == 4


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("header", [sample("header-only.csv"), "source,target\n", "a,b,weight\n"])
def test_a_header_without_rows_is_empty(refusal, header, saving):
    assert "is empty" in refusal(SAVINGS[saving](header))


def test_gephi_may_mix_directions_and_be_overruled(read):
    mixed = "Source,Target,Type\na,b,Directed\nb,c,Undirected\n"
    assert set(named_arcs(read(mixed))) == {("a", "b"), ("b", "c"), ("c", "b")}
    assert len(named_arcs(read(mixed, directed=False))) == 4
    assert len(named_arcs(read("source,target,type\na,b,wifi\n"))) == 2


@pytest.mark.parametrize(
    "content",
    [
        ",source,target\n0,a,b\n1,b,c\n",
        ",u,v,weight\n4,a,b,1\n9,b,c,2\n",
        '"","V1","V2"\n"1","a","b"\n"2","b","c"\n',
        "0,1\na,b\nb,c\n",
        "# a\nb\n# b\nc\n",
        "# b\na 0.5\nc 2\n",
    ],
)
def test_indices_and_weights_are_no_nodes(read, content):
    assert pairs(read(content)) == "a-b b-c"


def test_lgl_keeps_a_lone_node_and_comments_stay_comments(read):
    assert labels(read("# 0\n1 7\n# 1\n2 7\n# 5\n")) == ["0", "1", "2", "5"]
    assert pairs(read("# ring\n1 2\n2 3\n# chords\n1 3\n")) == "1-2 1-3 2-3"
    assert pairs(read("# 2020\n1 2\n2 3\n")) == "1-2 2-3"


def test_a_workbook_gives_the_sheet_with_links_or_the_named_one(read, refusal):
    book = workbook(nodes="Id,Label\n1,x\n", edges="Source,Target\n1,2\n", other="3,4\n")
    assert (pairs(read(book)), pairs(read(book, variable="other"))) == ("1-2", "3-4")
    assert "one of the sheets 'one', 'two'" in refusal(workbook(one="1,2\n", two="3,4\n"))


def test_a_time_that_an_edge_list_leaves_unused_is_named(read):
    reading = read("source,target,timestamp\n1,2,20\n2,3,40\n")
    assert has_note(reading, "Nothing was read from 'timestamp'. Links hold throughout")


@pytest.mark.parametrize(
    "content",
    [
        sample("intervals.dat"),
        "1 2 100 160\n3 1 130 130\n1 2 400 450\n2 3 200 320\n3 4 500 610\n",
        "start,end,node1,node2\n100,160,1,2\n130,130,1,3\n400,450,1,2\n200,320,2,3\n500,610,3,4\n",
        "tx,rx,start,end,x\n1,2,100,160\n1,3,130,130\n1,2,400,450\n2,3,200,320\n3,4,500,610,x",
        "a b start duration\n1 2 100 60\n1 3 130 0\n1 2 400 50\n2 3 200 120\n3 4 500 110\n",
    ],
)
def test_intervals_come_up_and_go_down(read, saved, content):
    reading = read(content)
    assert has_note(reading, "Read 5 contacts")
    window = Window(None, 320)
    changes = read_contacts(saved(content), reading.format, NetworkOptions(), "1234", window)
    assert sorted(changes) == [
        *((0, 0, 1, True), (30, 0, 2, True), (31, 0, 2, False), (60, 0, 1, False)),
        *((100, 1, 2, True), (220, 1, 2, False), (300, 0, 1, True)),
    ]


def test_a_bad_contact_is_named(refusal):
    assert "line 3 ('1 2 400 45 2 240')" in refusal(sample("intervals.dat").replace("450", "45"))


def test_a_file_that_fits_two_formats_says_so(read):
    reading = read("20 1 2 3\n20 2 3 7\n40 1 2 3\n")
    assert reading.format == "contact-times"
    assert has_note(reading, 'also fits topology.format = "contact-intervals"')
