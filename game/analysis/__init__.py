"""Analysis of a whole game: the certificate, the sufficient conditions, baselines and optimum."""
