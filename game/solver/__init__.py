"""One user's best response."""
