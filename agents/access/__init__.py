"""How users sense primaries that switch, share what they sense, and choose where to send."""
