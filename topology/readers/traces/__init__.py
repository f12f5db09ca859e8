"""Readers of traces, which record how nodes move or meet over time."""
