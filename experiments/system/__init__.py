"""Helpers for files, processes and signals, and the connection to a Dask cluster."""
