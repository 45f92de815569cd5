"""A whole run: its options, its opening and the loop that evaluates its probes."""
