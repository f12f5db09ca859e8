"""The network file formats, with one module for each.

To add a format, write its module here, and add its name to `FileFormat` in `readers/options.py`.
The module defines these functions, which all take a `TextFile`:

`matches(file)` returns True if the start of the file shows this format.
`read_draft(file)` returns the nodes and links as a `Draft`, or raises `TopologyError`.
`read_movement(file)`, in place of `read_draft`, makes it a format for `world.movement` too.
`read_contacts(file)`, beside `read_draft`, makes it a format for `world.contacts` too.
"""
