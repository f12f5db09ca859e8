"""Playing a scenario: the Session, and all that it coordinates."""
