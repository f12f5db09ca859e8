"""Link faults in the syntax of Linux netem, and their effect on messages."""
