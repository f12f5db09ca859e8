"""Judging a game from outside: the certificate, the conditions and the baselines."""
