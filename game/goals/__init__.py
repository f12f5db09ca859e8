"""What a run is judged by: the Goal interface, and one file for each built-in goal."""
