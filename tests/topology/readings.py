"""A reading in terms that a test can write down: by the file's own names."""

import io

from crswarm.topology.graphs import arcs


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
