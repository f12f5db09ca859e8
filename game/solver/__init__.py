"""The solver for one user's best response, and upper bounds on that user's payoff."""
