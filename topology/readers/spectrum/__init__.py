"""Recorded spectrum: the sweeps of an SDR, or a table of 0 and 1, read as a stream."""
