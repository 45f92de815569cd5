"""Results as the tables that the docs hold."""

import math
from itertools import chain


def print_rows(header, rows):
    """Print a table with labels on the left and figures on the right, and then an empty line.

    Each row is printed as it comes, so `rows` may be a generator that takes long.
    """
    for cells in chain([header, ["---"] + ["---:"] * (len(header) - 1)], rows):
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
    print(flush=True)


def count_cell(count):
    """Return a count of queries, or a dash for a target that was not reached."""
    return "–" if math.isinf(count) else f"{count:,.0f}"
