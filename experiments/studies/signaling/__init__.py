"""`crswarm signaling`: how many messages each protocol and each game needs."""
