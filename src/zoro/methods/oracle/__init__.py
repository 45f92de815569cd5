"""The black box as every method sees it: without penalty values, strays or needless repeats."""
