"""A module for each network file format."""
