"""From the settings `primaries` and `fusion` to the activity that a run plays."""
