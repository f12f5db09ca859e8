"""Which crswarm this is. An editable install's metadata would lag behind the code."""

VERSION = "0.2.0"
UNRECORDED = "0.1.0"  # the one release whose results do not name their version
