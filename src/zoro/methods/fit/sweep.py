"""A whole Jacobian by forward differences, with a step and a side that suit each variable."""

import numpy as np
from scipy import sparse

from zoro.arrays import MEMORY_CAP, Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.ladder import Calibration
from zoro.sensing.probes import along_axes

WIDEST = 0.2  # The longest step, in units of the scale.
ROUNDS = 8  # Tries for one variable. Those that fail take turns on its two sides.
CLEAR = 1e4  # The ratio of response to noise that is worth a longer step, at most.
SILENT = 2.0  # A response up to this many times the noise may be noise alone, which gives 1.4.
ENTRIES = 2**25  # The most that are kept. Beyond that, a column keeps its largest ones.


class Sweeper:
    """Remembers from one sweep to the next which variables need longer steps, or the other side."""

    def __init__(self, centre: Centre) -> None:
        self.centre = centre
        self.failed: Mask = np.zeros(centre.x.size, bool)
        """The variables that the last sweep could not move."""
        self._steps, self._sides = np.zeros(centre.x.size), np.ones(centre.x.size)

    def sweep(self, calibration: Calibration, least: float = 0.0) -> Asking[sparse.csr_array]:
        """Return the Jacobian in units of the scale, which may have been raised for it."""
        centre = self.centre
        size, rows = centre.x.size, centre.outputs.size
        # One variable alone can move further than all at once, for the same curvature.
        usual = calibration.radius * size ** (0.5 if calibration.noisy else 0.25)
        usual = min(max(usual, least), WIDEST)
        centre.scale = np.maximum(centre.scale, np.abs(centre.x - centre.space.x0) / 10)
        width, kept = max(1, MEMORY_CAP // (8 * rows)), max(1, ENTRIES // size)
        blocks = []
        for start in range(0, size, width):
            chosen = np.arange(start, min(start + width, size))
            block = yield from self._measure(chosen, usual, calibration)
            if kept < rows:
                sizes = np.abs(block)
                block[sizes < np.partition(sizes, -kept, axis=1)[:, [-kept]]] = 0
            blocks.append(sparse.csr_array(block))
        return sparse.csr_array(sparse.vstack(blocks).T)

    def _measure(self, chosen: Indices, usual: float, calibration: Calibration) -> Asking[Matrix]:
        """Return some columns, as rows. Each step is redone until its response is clear."""
        centre = self.centre
        slopes = np.zeros((chosen.size, centre.outputs.size))
        least = np.maximum(usual, centre.least_move()[chosen])
        steps, failures = np.maximum(self._steps[chosen], least), np.zeros(chosen.size, int)
        self.failed[chosen] = True
        todo = np.arange(chosen.size)
        for _ in range(ROUNDS):
            which = chosen[todo]
            taken, responses = yield from self._step(which, steps[todo])
            responses[centre.is_steep(responses, taken, calibration.slope)] = np.nan
            worked = ~np.isnan(responses[:, 0])
            slopes[todo[worked]] = responses[worked] / np.where(taken, taken, np.inf)[worked, None]
            if (
                calibration.random
            ):  # What is lost in the noise would only move a variable at random.
                slopes[todo[_is_silent(responses, calibration.noise)]] = 0.0
            self.failed[which[worked]] = False
            self._sides[which[~worked]] *= -1
            failures[todo[~worked]] += 1
            wanted = steps[todo] * _lengthening(np.nan_to_num(responses), calibration, centre)
            wanted = np.maximum(np.minimum(wanted, WIDEST), least[todo])
            raised = self._raise_scale(
                which, worked & ~responses.any(axis=1) & (steps[todo] >= WIDEST)
            )
            redo = (np.abs(np.log10(wanted / steps[todo])) >= 1) & (failures[todo] < 2)
            again = np.where(worked, redo | raised, self.failed[which])
            shorter = np.where(failures[todo] % 4, steps[todo], steps[todo] / 100)
            steps[todo] = np.where(worked, np.where(redo, wanted, steps[todo]), shorter)
            if not (todo := todo[again]).size or (not worked.any() and failures.min() > 3):
                break
        self._steps[chosen] = np.where(steps > least, steps, 0.0)
        return slopes

    def _step(self, which: Indices, lengths: Vector) -> Asking[tuple[Vector, Matrix]]:
        centre, steps = self.centre, np.zeros(self.centre.x.size)
        steps[which] = self._sides[which] * lengths
        values = centre.reach(centre.inward(steps))[which]
        outputs = yield from centre.ask(along_axes(centre.x, which, values))
        return (values - centre.x[which]) / centre.scale[which], outputs - centre.outputs

    def _raise_scale(self, which: Indices, silent: Mask) -> Mask:
        """Try a larger unit for variables that are tiny and had no effect at the widest step."""
        centre = self.centre
        with np.errstate(over="ignore"):
            most = np.minimum(centre.space.upper - centre.space.lower, 1.0)[which]
        raised = silent & (centre.scale[which] < most / 100)
        centre.scale[which[raised]] = np.minimum(centre.scale[which] * 1e6, most)[raised]
        return raised


def _is_silent(responses: Matrix, noise: Vector) -> Mask:
    """Return which responses may be noise alone, as a whole and in each output."""
    whole = np.linalg.norm(responses, axis=1) < SILENT * np.linalg.norm(noise)
    return whole & np.all(np.abs(responses) <= 3 * SILENT * noise, axis=1)


def _lengthening(responses: Matrix, calibration: Calibration, centre: Centre) -> Vector:
    """Return the factor on each step that makes its response clear, or 1 if it is about right."""
    noise = calibration.noise + np.spacing(np.abs(centre.outputs))
    errors = np.sqrt((responses != 0) @ noise**2)
    clear = np.clip(0.1 / max(calibration.error, 1e-300), 10, CLEAR)
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(np.linalg.norm(responses, axis=1) / errors) / clear
        return np.where((ratio < 1) | (ratio > 1e3), 10 / ratio, 1.0)
