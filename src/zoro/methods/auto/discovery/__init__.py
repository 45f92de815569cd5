"""Finding the variables that have a slope: group tests, compressed sensing and differences."""
