"""`crswarm hunt`: the search for faults that break an algorithm, and their shrinking."""
