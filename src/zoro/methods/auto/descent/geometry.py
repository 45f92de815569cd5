"""Where to query so that the model learns most about its gradient. No queries are made."""

import numpy as np
from scipy import linalg

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.auto.model.model import Model
from zoro.methods.auto.state import State
from zoro.methods.regression import subproblem
from zoro.proximal import Proximal

TELLING = 4.0  # A sample is worth its query when it is this uncertain, in variances of the noise.
BLURRED = 10.0  # Standard deviations. Samples that change f by less show mostly noise.
UNKNOWN = 3.0  # A gradient whose variance is this many times a fresh sample's needs one.
UNSURE = 2.0  # Standard deviations by which a pinned variable's slope may be off.
FINEST = 1e-11  # Of x: samples that are closer differ by little more than their rounding.
DOUBLINGS = 40  # Enough to widen a sample by twelve orders of magnitude.


class Geometry:
    """Chooses points around the model's centre that move the free variables, within the bounds."""

    def __init__(
        self, state: State, model: Model, indices: Indices, free: Mask, terms: Proximal | None
    ) -> None:
        self._state, self._model, self._free = state, model, free
        if state.inferring and terms is not None and not free.all():
            self._free = free | self._may_be_free(terms)  # Nothing else measures their slopes.
        self.count = int(np.count_nonzero(self._free))
        self._limits = state.space.lower[indices], state.space.upper[indices]

    def least_known(self, distance: float, count: int, downhill: bool) -> tuple[Matrix, Vector]:
        """Return the points at this distance that tell most, and their linear terms' variances."""
        model, rng, free = self._model, self._state.rng, self._free
        covariance, size = model.gradient_covariance(), self.count
        offsets = np.zeros((count, free.size))
        if size:
            block, top = np.ix_(free, free), [max(size - count, 0), size - 1]
            # In the metric, a gradient's variance is the gain that knowing it would bring.
            metric, shape = model.metric.matrix[block], model.metric.shape[block]
            directions = linalg.eigh(covariance[block], metric, subset_by_index=top)[1]
            if directions.shape[1] < min(count, size):  # LAPACK may miss eigenvalues that tie.
                directions = linalg.eigh(covariance[block], metric)[1][:, top[0] :]
            directions /= np.sqrt(np.einsum("ij,ij->j", directions, shape @ directions))
            if count > size:
                mixes = rng.standard_normal((size, count - size))
                mixes *= rng.uniform(0.5, 1, count - size) / np.linalg.norm(mixes, axis=0)
                directions = np.hstack([directions @ mixes, directions])
            offsets[:, free] = distance * directions.T[::-1]
        sides = -offsets @ model.local.gradient if downhill else rng.standard_normal(count)
        points = self._inside(offsets * np.copysign(1.0, sides)[:, None])
        offsets = points - model.centre
        return points, np.einsum("ij,ij->i", offsets @ covariance, offsets)

    def are_blurred(self, points: Matrix) -> bool:
        """Return whether the model's change at every one of the points is lost in the noise."""
        slopes = np.abs((points - self._model.centre) @ self._model.local.gradient)
        return bool(np.max(self._bends(points) + slopes) < BLURRED * self._state.sigma)

    def is_lost_in_rounding(self, distance: float) -> bool:
        """Return whether samples at this distance could not be told from the centre."""
        model = self._model
        return bool(distance < FINEST * (1 + np.abs(model.centre / model.metric.unit).max()))

    def needed(self, points: Matrix, variances: Vector, stretch: float) -> Mask:
        """Return along which points the slope is less known than one more value would make it.

        A value's own error is all that is not linear in f. Both are taken `stretch` times as far.
        """
        bending = self._model.fit.bending((points - self._model.centre) * stretch)
        return variances * stretch**2 > UNKNOWN * bending

    def hide_no_gain(self, points: Matrix, variances: Vector) -> bool:
        """Return whether the slopes' errors could hide no gain: about variance / bend at most."""
        return bool(variances.max() < self._state.tolerance * self._bends(points).min())

    def widened(self, points: Matrix) -> Matrix:
        """Move each point out until its value would tell something that the noise does not hide."""
        state, model = self._state, self._model
        offsets, short = points - model.centre, np.ones(len(points), bool)
        farthest = max(float(np.linalg.norm(state.travels)), 1.0)
        for _ in range(DOUBLINGS):
            short &= model.fit.variance(points) < TELLING * state.sigma**2
            short &= np.linalg.norm(offsets / model.metric.unit, axis=1) < farthest
            if not short.any():
                break
            offsets[short] *= 2
            points = self._inside(offsets)
        return points

    def shortest(self, points: Matrix) -> float:
        """Return the least distance of some points from the centre, as a radius."""
        offsets = points - self._model.centre
        return float(np.sqrt(np.sum(offsets @ self._model.metric.shape * offsets, axis=1).min()))

    def _may_be_free(self, terms: Proximal) -> Mask:
        """Return the variables that nothing would hold if their slope were off by its error."""
        model, metric = self._model, self._model.metric
        errors = UNSURE * np.sqrt(np.abs(model.gradient_covariance().diagonal()))
        low, high = (
            subproblem.pinned(terms, model.centre, slopes, 1 / metric.stiffness**2, metric.unit)
            for slopes in (model.local.gradient - errors, model.local.gradient + errors)
        )
        return ~(low & high)

    def _bends(self, points: Matrix) -> Vector:
        """Return |sᵀHs| / 2 for the step s to each point."""
        offsets = points - self._model.centre
        return np.abs(np.einsum("ij,ij->i", offsets @ self._model.local.hessian, offsets)) / 2

    def _inside(self, offsets: Matrix) -> Matrix:
        """Return centre + offsets within the bounds, or the opposite if that is a tenth longer."""
        centre, unit = self._model.centre, self._model.metric.unit
        ahead, behind = ((centre + side).clip(*self._limits) for side in (offsets, -offsets))
        kept = [np.linalg.norm((side - centre) / unit, axis=1) for side in (ahead, behind)]
        return np.where((kept[1] > 1.1 * kept[0])[:, None], behind, ahead)
