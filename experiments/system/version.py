"""The version of crswarm. It stands here because an editable install's metadata can be stale."""

VERSION = "0.3.0"
UNRECORDED = "0.1.0"  # Results without a version come from this release, which wrote none.
