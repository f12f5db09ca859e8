"""Who plays: the classes of a researcher's own, their parameters, and users that deviate."""
