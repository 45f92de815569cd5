"""The Bayesian regression of f on the active variables."""
