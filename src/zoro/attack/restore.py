"""Putting back the pixels that a misclassified image does not need, by group testing."""

from collections import deque
from itertools import islice

import numpy as np

from zoro.arrays import Vector
from zoro.attack.oracle import Attempt, Victim


def put_back(oracle: Victim, found: Attempt, gains: Vector) -> Attempt:
    """Restore pixels, those of least gain first, until no single one can be or the budget ends.

    A group that can go doubles the next one, and a group that cannot is halved.
    """
    changed = oracle.changed(found.pixels)
    queue = deque(changed[np.argsort(gains[changed], kind="stable")])
    size = 1
    needed = 0  # The pixels at the queue's end that were each tried on the present image.
    while needed < len(queue) and len(queue) > 1 and oracle.left > 0:
        size = min(size, len(queue) - 1)
        group = list(islice(queue, size))
        pixels = found.pixels.copy()
        pixels[group] = oracle.original[group]
        if (trial := oracle.ask(pixels)).fools:
            queue = deque(islice(queue, size, None))
            found, size, needed = trial, 2 * size, 0
        elif size > 1:
            size //= 2
        else:
            queue.rotate(-1)
            needed += 1
    return found
