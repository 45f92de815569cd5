"""The paper's methods, one in each file. `loop/` has what they share."""
