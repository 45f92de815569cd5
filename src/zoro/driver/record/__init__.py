"""What a run has found: its queries, its answer, and the limits that end it."""
