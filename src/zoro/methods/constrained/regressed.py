"""The rows as regressions on all nearby queries, so that each query is both a step and data.

A straight row keeps the slopes of the opening. A curved row is regressed on its own variables
alone, if those are few: a handful of queries then gives its whole Hessian.
"""

from collections import deque

import numpy as np
from scipy.linalg import qr

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.discovery import Opening
from zoro.methods.constrained.quadratic_program import Hessian
from zoro.methods.constrained.row_group import RowGroup
from zoro.methods.constrained.rows import MISS, TINY, Evaluation
from zoro.methods.constrained.state import SqpState
from zoro.methods.constrained.step import SqpStep, destination

STRAIGHT = 1e-6  # A row is straight while its first slopes miss by less than this of their terms.
SPARSE = 0.5  # A constraint in more than this share of the variables is regressed on all of them.
LINEAR_RADIUS = 3.0  # The first one, in units, if every row is straight.
FLATTEST = 1e-6  # The least curvature, beside the objective's slope in a radius.
DEPENDENT = 1e-6  # A normal that is this near the span of the others adds nothing to it.
UNKNOWN = 0.3  # A slope whose deviation is this share of a poor step's promise is probed,
SUSPECT = 3  # and after so many poor steps in a row any is, since the model may be too sure.
FIRM = 2.0  # Each such step raises by this factor the deviations that a multiplier must exceed.
PROBED = 0.7  # The factor on the radius that goes with a probe; 0.5 after a short step.
CLEAR = 3.0  # There is none while that deviation is below this many times the noise.
AUDIBLE = 100.0  # The least change of a row over one radius, in deviations of its noise.
ROUNDER = 0.05  # The power of a variable's relative curvature by which a step shortens its unit,
SHAPES = 100.0  # which stays within this factor of the search's.
WINDOW = (2, 8)  # Queries for each variable, and further ones, that must make real progress.
COLLAPSED = 1e-3  # Of the first radius. Below this the model is misled, or its work is done.


class Regressed:
    """A `RowModel` that begins with the wide probes of an opening."""

    def __init__(self, state: SqpState, opening: Opening, columns: Indices) -> None:
        self._state, self.columns, self.unit = state, columns, state.unit[columns]
        rows, base, slopes = state.rows, opening.base, opening.slopes
        places, worked = np.searchsorted(columns, opening.columns), ~np.isnan(slopes[:, 0])
        self._slopes = np.zeros((base.values.size, columns.size))
        self._slopes[: rows.queried, places[worked]] = slopes[worked].T
        self._slopes[rows.queried :] = self._explicit(base.x)
        self._jacobian = self._slopes.copy()
        self._base, self._spans = base, np.full(columns.size, np.inf)
        self._spans[places[worked]] = np.abs(opening.moves[worked]) + TINY
        self._curved: Mask = np.zeros(base.values.size, bool)
        self._groups: dict[tuple[bool, bytes], RowGroup] = {}
        self._points, self._values = [base.x[columns]], [base.values]
        for place in np.flatnonzero(worked):
            x, move = base.x.copy(), opening.moves[place]
            x[opening.columns[place]] += move
            point = rows.point(x, base.values[: rows.queried] + move * slopes[place])
            if np.isfinite(point.values).all():
                self._points.append(x[columns])
                self._values.append(point.values)
        self._errors = state.errors(np.array(self._values)).max(axis=0)
        self.learn([state.point])
        self._recent, self._least = deque[tuple[int, Evaluation]](), COLLAPSED * state.radius
        if not self._groups:
            state.radius = max(state.radius, LINEAR_RADIUS)

    def refresh(self) -> float | None:
        """Fit every group at the iterate. Under random noise, its values become the fits'."""
        state, rows, centre = self._state, self._state.rows, self._state.point
        self._reshape()
        precision = 0.0 if state.exact else state.precision()
        state.radius = max(state.radius, min(AUDIBLE * precision, np.sqrt(precision)))
        offsets = np.array(self._points) - centre.x[self.columns]
        values, smooth = np.array(self._values), centre.values.copy()
        errors = None if state.exact else state.errors(values)
        for group in self._groups.values():
            group.fit(offsets, values, errors, self.unit, state.radius)
            self._jacobian[group.block] = group.slopes
            smooth[group.rows] = group.regression.values
        self._jacobian[rows.queried :] = self._explicit(centre.x)
        if state.random:
            state.point = rows.point(centre.x, smooth[: rows.queried])
        noise = state.errors(state.point.values)
        state.merit.rescale(state.point, self._jacobian, self.columns, self.unit, noise)
        return 0.0 if self._pays() and state.radius > self._least else None

    def at(self, move: Vector) -> tuple[Vector, Matrix]:
        """Return the rows' changes over a move, and their Jacobian at its end."""
        jacobian = self._jacobian.copy()
        for group in self._groups.values() if move.any() else ():
            jacobian[group.block] += group.turns(move)
        return (self._jacobian + jacobian) @ move / 2, jacobian

    def hessian(self, multipliers: Vector) -> Hessian:
        """Return the Lagrangian's Hessian, without its negative curvature."""
        curvatures, axes = np.linalg.eigh(self._curvature(multipliers))
        least = FLATTEST * self._state.merit.sizes[0] / self._state.radius
        roots = np.sqrt(np.maximum(curvatures, least))
        return Hessian(roots.max() / self.unit, axes, roots / roots.max() - 1)

    def learn(self, points: list[Evaluation]) -> None:
        """Keep some queries, and regress the rows that they show to be curved."""
        state, base = self._state, self._base
        for point in points:
            self._points.append(point.x[self.columns])
            self._values.append(point.values)
            move, spans = (point.x - base.x)[self.columns], self._spans
            misses = np.abs(point.values - base.values - self._slopes @ move)
            terms = np.sqrt(self._slopes**2 @ (move**2 + np.where(spans < np.inf, spans, 0) ** 2))
            leverage = 1 + (self._slopes != 0) @ np.abs(move / spans)
            noise = np.maximum(self._errors, state.errors(point.values)) * leverage
            # Random errors of the first slopes can only be averaged away by a regression.
            bent = misses > STRAIGHT * terms + MISS * noise * (not state.random)
            if (new := np.flatnonzero(bent & ~self._curved)).size:
                length = float(np.max(np.abs(move) / self.unit)) or state.radius
                self._regress(new, misses / (terms + misses + TINY), length)

    def mend(self, step: SqpStep, promise: float, misses: int) -> Asking[bool]:
        """Probe the least known slopes along the constraints if they matter, and else shrink."""
        state, doubt = self._state, self._state.doubt
        if misses > SUSPECT and state.random is None:
            yield from state.repeat()
            if state.random:
                return False  # The opening was made for exact values, and may be mostly noise.
        deviations, axes = self._least_known(step, misses)
        unknown = deviations.max(initial=0.0)
        if misses > SUSPECT and (not unknown or (state.exact and promise <= state.negligible)):
            return False
        if not unknown or (unknown < UNKNOWN * promise and misses < SUSPECT):
            state.radius *= np.clip(step.length / 2, 0.1, 0.5) if promise > state.negligible else 1
            return True
        if unknown > CLEAR * doubt:
            state.radius *= PROBED if step.length > 0.3 else 0.5
        elif unknown < doubt:
            state.radius /= PROBED
        gradient = step.multipliers @ self._jacobian
        probes = [self._downhill(axis, gradient) for axis in axes[: state.task.batch_size]]
        points = list(filter(None, (yield from state.rows.visit(probes))))
        self.learn(points)
        for point in points:
            if state.gain_since(point) < -doubt:
                state.move(point)
        return True

    def _pays(self) -> bool:
        """Return whether the queries of about two Jacobians have made real progress."""
        state, recent, now = self._state, self._recent, self._state.rows.queries
        recent.append((now, state.point))
        window = (WINDOW[0] * state.columns.size + WINDOW[1]) * state.task.batch_size**0.5
        while len(recent) > 1 and recent[1][0] <= now - window:
            recent.popleft()
        return recent[0][0] > now - window or state.gain_since(recent[0][1]) >= state.progress

    def _explicit(self, x: Vector) -> Matrix:
        return self._state.rows.explicit_jacobian(x, self._state.unit).toarray()[:, self.columns]

    def _regress(self, rows: Indices, bends: Vector, radius: float) -> None:
        """Put rows in groups by their variables. The objective has one to itself."""
        self._curved[rows] = True
        for row in rows:
            own = self._slopes[row] != 0
            if not own.any() or (row and own.mean() > SPARSE):
                own = np.ones(own.size, bool)
            key = bool(row), own.tobytes()
            if key not in self._groups:
                self._groups[key] = RowGroup(np.flatnonzero(own), bends[row], radius)
            self._groups[key].add(row)

    def _reshape(self) -> None:
        """Lengthen the units toward the distances gone, and even out the variables' curvatures."""
        state = self._state
        travel = np.abs(state.point.x - state.start.x)[self.columns]
        unit = np.maximum(self.unit, np.minimum(1.5 * self.unit, travel))
        curvatures = np.abs(self._curvature(state.multipliers).diagonal())
        if (bent := curvatures > 0).any():
            logs = np.log(curvatures[bent])
            unit[bent] *= np.exp(-ROUNDER * np.clip(logs - np.median(logs), -1, 3))
        self.unit = unit.clip(state.unit[self.columns] / SHAPES, state.unit[self.columns] * SHAPES)

    def _curvature(self, multipliers: Vector) -> Matrix:
        """Return the Lagrangian's Hessian in units."""
        matrix = np.zeros(2 * [self.columns.size])
        for group in self._groups.values():
            matrix[group.square] += group.hessian(multipliers)
        return matrix * np.outer(self.unit, self.unit)

    def _tangent(self, binding: Mask, held: Mask) -> Matrix:
        """Return orthonormal columns along some constraints and bounds."""
        normals = self._jacobian[1:][binding[1:]] * self.unit
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + TINY
        stacked = np.vstack([normals, np.eye(held.size)[held], np.zeros(held.size)])
        basis, triangle, _ = qr(stacked.T, pivoting=True)
        return basis[:, np.sum(np.abs(triangle.diagonal()) > DEPENDENT) :]

    def _least_known(self, step: SqpStep, misses: int) -> tuple[Vector, Matrix]:
        """Return the deviations of the Lagrangian's slopes, the largest first, and their axes.

        The axes keep to each constraint and bound whose multiplier stands clear of that doubt.
        """
        rows, multipliers = self._state.rows, step.multipliers
        covariance = np.zeros(2 * [self.columns.size])
        for group in self._groups.values():
            covariance[group.square] += group.slope_covariance(multipliers)
        slopes = self._jacobian * (self.unit * self._state.radius)
        doubt = covariance * FIRM ** (2 * min(misses, 2 * SUSPECT))
        x, space = self._state.point.x, rows.space
        held = ((x == space.lower) | (x == space.upper))[self.columns] & (step.move == 0)
        held &= (multipliers @ slopes) ** 2 > doubt.diagonal()
        lengths = np.hypot.reduce(slopes, axis=1)
        normals = slopes / (lengths[:, None] + TINY)
        firm = np.abs(multipliers) * lengths > np.sqrt(np.abs(np.sum(normals @ doubt * normals, 1)))
        tangent = self._tangent((multipliers != 0) & (firm | (rows.lower == rows.upper)), held)
        variances, axes = np.linalg.eigh(tangent.T @ covariance @ tangent)
        return np.sqrt(variances.clip(0))[::-1], (tangent @ axes).T[::-1]

    def _downhill(self, axis: Vector, gradient: Vector) -> Vector:
        """Return a probe one radius along an axis: downhill, unless bounds cut that way short."""
        state = self._state
        move = state.radius * self.unit * axis
        move *= -1 if gradient @ move > 0 else 1
        sides = [destination(state, self.columns, side) for side in (move, -move)]
        down, up = (abs((x - state.point.x)[self.columns] / self.unit @ axis) for x in sides)
        return sides[int(up > 1.2 * down)]
