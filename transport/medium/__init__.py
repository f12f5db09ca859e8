"""One radio channel that the users share, with its airtime, access, collisions and energy."""
