"""`crswarm compare`: several algorithms on the same instances, under the same faults."""
