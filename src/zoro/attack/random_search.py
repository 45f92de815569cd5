"""Random search over saturated pixels, after Sparse-RS (Croce et al., 2022)."""

import math

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.attack.oracle import Attempt, Victim
from zoro.attack.pixels import Pixels, saturated_colours

PIXELS_PER_SIDE = 2 / 3  # 150 pixels of 224 × 224, which is 0.3%, and 22 of 32 × 32.
FIRST_SHARE = 0.3
# From each share of the budget on, the share of the pixels that a query moves is divided by this.
SCHEDULE = {0: 2, 0.005: 4, 0.02: 5, 0.05: 6, 0.1: 8, 0.2: 10, 0.4: 12, 0.6: 15, 0.8: 20}


def random_search(oracle: Victim, rng: np.random.Generator) -> tuple[Attempt, Vector]:
    """Move some of a fixed number of pixels at random, and keep the move unless the margin rises.

    Returns:
        The last image that was kept, and a guess at how much each pixel lowers the margin.
    """
    (total, channels), budget = oracle.original.shape, oracle.left
    palette = saturated_colours(channels)
    count = math.ceil(PIXELS_PER_SIDE * math.sqrt(total))

    def paint(places: Indices, colours: Pixels) -> Attempt:
        pixels = oracle.original.copy()
        pixels[places] = colours
        return oracle.ask(pixels)

    places, colours = rng.choice(total, count, replace=False), rng.choice(palette, count)
    best, gains = paint(places, colours), np.zeros(total)
    while not best.fools and oracle.left > 0:
        divisor = max(d for start, d in SCHEDULE.items() if start <= 1 - oracle.left / budget)
        moved = rng.choice(count, max(1, round(count * FIRST_SHARE / divisor)), replace=False)
        new_places, new_colours = places.copy(), colours.copy()
        drawn = rng.choice(total, min(count + moved.size, total), replace=False)
        new_places[moved] = drawn[~np.isin(drawn, np.delete(places, moved))][: moved.size]
        new_colours[moved] = rng.choice(palette, moved.size)
        if (trial := paint(new_places, new_colours)).margin <= best.margin:
            gains[new_places[moved]] = (best.margin - trial.margin) / moved.size
            best, places, colours = trial, new_places, new_colours
    return best, gains
