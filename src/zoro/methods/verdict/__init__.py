"""The final check, which grants success on fresh evidence, and the loop around it."""
