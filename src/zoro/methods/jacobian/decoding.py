"""The pattern that narrow probes about one point reveal: shared columns, then each row's own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.sensing.columns import shared_columns
from zoro.sensing.rows import EMPTY, SPARE, SparseRows, fit_rows, packed, pursue_rows

LOOSEST = 0.03  # The largest relative misfit of a row that counts as explained.
FAINT = 10.0  # Any entries would explain responses whose energy is within this of their errors'.
DOUBT = 10.0  # A row's errors come from a few probes, and their energy may be this much larger.
PILOT = 24  # Rows that are tried first. The others are tried only if these show that it pays.
DEAR = 1e11  # Operations beyond which most of those rows must succeed, not just one,
REST = 0.1  # unless no more than this share of all the rows is left.


@dataclass(frozen=True)
class Readings:
    """Probes of about unit length, and their responses."""

    design: Matrix
    responses: Matrix
    energy: Vector
    """Each row's mean squared response."""
    floor: Vector
    """For each row, the misfit that noise and curvature would leave."""
    error: float
    """The relative error of a response."""

    @classmethod
    def of(cls, steps: Matrix, responses: Matrix, noise: Vector, error: float) -> Self:
        """Return some probes, less the strong common part that they have in a corner."""
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        design, responses = steps / lengths, responses / lengths
        values, vectors = np.linalg.eigh(design @ design.T)
        usual = np.median(values)
        mixing = (vectors / np.sqrt(np.maximum(values, usual))).T
        design, responses = mixing @ design, mixing @ responses
        energy = np.mean(responses**2, axis=0)
        floor = 2 * noise**2 * np.mean(lengths**-2.0) / usual
        return cls(design, responses, energy, floor + min(error, LOOSEST / 3) ** 2 * energy, error)

    def explains(self, rows: Indices, misfit: Vector) -> Mask:
        """Return which of some rows have no more misfit than errors account for."""
        share = min(3 * self.error, LOOSEST) ** 2
        return misfit <= DOUBT * self.floor[rows] + share * self.energy[rows]

    def faint(self) -> Mask:
        """Return which rows respond, but hardly more than their errors."""
        return (self.energy > 0) & (self.energy <= FAINT * self.floor)

    def output_range(self, rows: Mask) -> Matrix | None:
        """Return orthonormal rows that span the range of some outputs, if it has been found.

        It has if the last few probes brought no new direction of those outputs.
        """
        responses = self.responses[:, rows]
        values, vectors = np.linalg.eigh(responses @ responses.T)
        clear = values > len(responses) * self.floor[rows].sum() + 1e-14 * values[-1]
        if clear.size <= SPARE + 1 or clear[SPARE]:
            return None
        return (vectors[:, clear] / np.sqrt(values[clear])).T @ responses


def common_columns(pattern: Indices) -> Indices:
    """Return the columns that most rows have."""
    return np.flatnonzero(2 * np.bincount(pattern[pattern != EMPTY]) > len(pattern))


def decode(
    readings: Readings, rows: Indices, pattern: Indices, rng: np.random.Generator
) -> tuple[Indices, SparseRows]:
    """Return those of some rows that were decoded, starting from the `pattern` of all."""
    design = readings.design
    count, size = design.shape
    responses, floor = readings.responses[:, rows], readings.floor[rows]
    shared = shared_columns(design, responses, floor) if rows.size > 1 else np.empty(0, np.intp)
    known, shared = pattern[rows], np.union1d(shared, common_columns(pattern))
    given = packed(np.hstack([known, np.broadcast_to(shared, (rows.size, shared.size))]))
    chosen = np.flatnonzero((given != EMPTY).sum(axis=1) <= count - SPARE)
    if chosen.size > 2 * PILOT:
        pilot = rng.choice(chosen, PILOT, replace=False)
        found = pursue_rows(design, responses[:, pilot], floor[pilot], packed(given[pilot]))
        grown = (found.pattern != EMPTY).sum(axis=1) > (known[pilot] != EMPTY).sum(axis=1)
        if chosen.size * size * count**2 > DEAR and chosen.size > REST * len(pattern):
            pays = np.mean(readings.explains(rows[pilot], found.misfit)) > 0.9 or (
                grown.all() and count > 100
            )
        else:
            pays = grown.any() or readings.explains(rows[pilot], found.misfit).any()
        if not pays:
            return rows[:0], SparseRows(given[:0], np.empty(given[:0].shape), np.empty(0))
    found = pursue_rows(design, responses[:, chosen], floor[chosen], packed(given[chosen]))
    return rows[chosen], _fill_shared(found, shared, design, responses[:, chosen])


def _fill_shared(
    found: SparseRows, shared: Indices, design: Matrix, responses: Matrix
) -> SparseRows:
    """Give every row the columns that most rows have: where they seem absent, they are faint."""
    common = np.intersect1d(shared, common_columns(found.pattern))
    pattern = packed(np.hstack([found.pattern, np.tile(common, (len(found.pattern), 1))]))
    if common.size and pattern.shape[1] <= len(design) - SPARE:
        return fit_rows(design, responses, pattern)
    return found
