"""The report of `crswarm sweep`, and the estimates, tables and curves that all studies share."""
