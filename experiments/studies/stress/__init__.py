"""`crswarm stress`: how much loss each consensus protocol survives."""
