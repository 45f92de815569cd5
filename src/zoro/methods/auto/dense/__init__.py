"""First descents on many variables that all matter, which move long before a model could."""
