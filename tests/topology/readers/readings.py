"""For the tests of readers: a reading by the file's own names, and ways to make files."""

import io

from hypothesis import strategies as st

from crswarm.topology.graphs import arcs

PIECES = [
    *(b"", b"\n", b",", b";", b" ", b"\t", b'"', b"[", b"]", b"{}", b"[]", b"#", b"\xff", b"\0"),
    *(b"0", b"-1", b"nan", b"null", b"1e999", b"9" * 30, "²".encode()),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(0, 6), st.sampled_from(PIECES)),
    min_size=1,
    max_size=4,
)


def labels(reading):
    return [label for _, label in reading.graph.nodes(data="label")]


def named_arcs(reading):
    name = labels(reading)
    return {(name[one], name[other]): rest for (one, other), rest in arcs(reading.graph).items()}


def pairs(reading):
    """The linked pairs, as "a-b c-d"."""
    return " ".join(sorted({"-".join(sorted(pair)) for pair in named_arcs(reading)}))


def deliveries(reading):
    return {pair: 1 - faults["loss"] for pair, faults in named_arcs(reading).items()}


def has_note(reading, words):
    return any(words in note for note in reading.notes)


def saved_by(save, *arguments, **named):
    file = io.BytesIO()
    save(file, *arguments, **named)
    return file.getvalue()


def damaged(content, edits):
    """Each edit puts a piece in place of a few bytes."""
    for place, length, piece in edits:
        place %= len(content) + 1
        content = content[:place] + piece + content[place + length :]
    return content
