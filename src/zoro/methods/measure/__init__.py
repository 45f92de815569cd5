"""Measuring the objective's noise and the variables' scale, for every method."""
