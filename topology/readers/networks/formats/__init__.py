"""The network file formats, with one module for each.

To add a format, write its module here, and add its name to `FileFormat` in `readers/options.py`.
The module defines two functions, which both take a `TextFile`:

`matches(file)` returns True if the start of the file shows this format.
`read_draft(file)` returns the nodes and links as a `Draft`, or raises `TopologyError`.
"""
