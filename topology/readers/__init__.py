"""Readers of users' files: networks, gains, traces, and the values for consensus.

`networks`, `gains` and `traces` are built on `text` and `arrays`, which decode the files.
"""
