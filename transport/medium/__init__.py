"""One radio channel that the users share: airtime, access to it, collisions and energy."""
