"""Scenarios: reading, checking and writing settings, and building a run's set-up from them."""
