"""The positions of the radios, the channels between them, and the signaling network."""
