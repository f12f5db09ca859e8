"""Readers of channel gains, and of whole game instances."""
