"""What a user computes: the public Algorithm, and those built in."""
