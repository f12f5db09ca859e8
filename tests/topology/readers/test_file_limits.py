"""Files past a limit are refused before any large allocation, and damaged ones never crash."""

import contextlib
import gzip
import io
import struct
import tracemalloc
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from readings import EDITS, damaged, saved_by

from crswarm.topology.errors import TopologyError
from crswarm.topology.limits import MAX_LINES, MAX_NODES, MAX_TEXT_BYTES, MEBIBYTE
from crswarm.topology.readers.gains.instances import read_instance
from crswarm.topology.readers.networks.network import read_network
from crswarm.topology.readers.options import NetworkOptions
from crswarm.topology.readers.values import read_values

HUGE = (90_000, 90_000)
ENTITY_BOMB = '<!DOCTYPE graphml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>'


def huge_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": HUGE}
    return saved_by(np.lib.format.write_array_header_1_0, header)


def huge_npz():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("gain.npy", huge_npy())
    return file.getvalue()


def huge_mat():
    small = saved_by(scipy.io.savemat, {"gain": np.ones((3, 7))})
    return small.replace(struct.pack("=ii", 3, 7), struct.pack("=ii", *HUGE))


OVERSIZED = {
    "gzip": (lambda: gzip.compress(b"0" * MEBIBYTE) * 200, "more than the limit of 128 MiB"),
    "lines": (lambda: "1 2\n" * (MAX_LINES + 1), "more lines than the limit"),
    "cells": (lambda: ("0," * 3300 + "\n") * 3300, "more cells than the limit"),
    "nodes": (lambda: "".join(f"{i} 0\n" for i in range(MAX_NODES + 99)), "more nodes than"),
    "gml nodes": (lambda: "graph [" + "node[]" * (MAX_NODES + 1), "the limit is 100,000"),
    "json depth": (lambda: "[" * 100_000, "deeper than the limit"),
    "gml depth": (lambda: "graph [ " + "a [ " * 100_000, "deeper than the limit"),
    "xml depth": (lambda: "<graphml>" + "<a>" * 100_000, "deeper than the limit"),
    "xml entities": (lambda: ENTITY_BOMB, "entities can expand"),
    "npy": (huge_npy, "MiB of memory"),
    "npz": (huge_npz, "MiB of memory"),
    "mat": (huge_mat, "MiB of memory"),
    "dense mtx": (lambda: "%%MatrixMarket matrix array real general\n90000 90000\n", "MiB"),
    "sparse mtx": (
        lambda: "%%MatrixMarket matrix coordinate real general\n9 9 99999999999\n",
        "the limit is 1,000,000",
    ),
}


@contextlib.contextmanager
def little_memory():
    tracemalloc.start()
    try:
        yield
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < MAX_TEXT_BYTES / 2


@pytest.mark.slow
@pytest.mark.parametrize("name", OVERSIZED)
def test_oversized_networks(saved, name):
    make, cause = OVERSIZED[name]
    path = saved(make())
    with little_memory(), pytest.raises(TopologyError, match=cause):
        read_network(path)


@pytest.mark.parametrize("make", [huge_npz, huge_mat])
def test_oversized_instances(saved, make):
    path = saved(make())
    with little_memory(), pytest.raises(TopologyError, match="MiB of memory"):
        read_instance(path)


@pytest.mark.parametrize("reader", [read_network, read_instance, read_values])
def test_a_huge_file_is_not_read(saved, reader):
    path = saved("")
    with path.open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with little_memory(), pytest.raises(TopologyError, match="limit of 128 MiB"):
        reader(path)


def test_a_radius_that_links_everyone_is_refused(refusal):
    positions = "".join(f"{node} 0.5\n" for node in range(1500))
    assert "1,124,250 links" in refusal(positions, radius=1e6)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_pickles_are_never_loaded(refusal, save):
    assert "pickled" in refusal(saved_by(save, np.array([{"a": 1}], dtype=object)))


RING = nx.cycle_graph("abc")
SAMPLES = [
    "\n".join(nx.generate_gml(RING)).encode(),
    "\n".join(nx.generate_graphml(RING)).encode(),
    b'{"nodes": [{"id": 1, "pos": [1, 2]}, {"id": 2}], "links": [{"source": 1, "target": 2}]}',
    b'{"channels": [1]}\nsrc,dst,channel,pdr\n0,1,1,0.5\n1,0,,1\n',
    b"source;target;loss\na;b;0,5\nb;c;0,1\n",
    b",a,b\na,0,1\nb,1,0\n",
    b"id x y\n1 0.5 2\n2 1 1\n",
    b"a b {'loss': 0.1}\nb c {}\n",
    b"v\n1,5\n2\n",
    b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.5\n3 2 1\n",
    saved_by(np.save, np.eye(2)),
    saved_by(scipy.sparse.save_npz, scipy.sparse.csr_array(np.eye(2))),
]


@settings(max_examples=300)
@given(
    sample=st.sampled_from(SAMPLES),
    edits=EDITS,
    options=st.sampled_from([{}, {"radius": 2}, {"format": "matrix"}, {"weight": "delivery"}]),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, sample, edits, options):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(damaged(sample, edits))
    with contextlib.suppress(TopologyError):
        graph = read_network(path, NetworkOptions(**options)).graph
        assert list(graph) == list(range(len(graph)))
        assert nx.number_of_selfloops(graph) == 0
    with contextlib.suppress(TopologyError):
        assert np.isfinite(read_values(path)).all()
