"""All outputs as functions of the standard coordinates v, from fewer runs than there are of those.

Each output is a constant, a linear part with the amplitude a, and a rest with the amplitude b:

    k(v, v') = a vᵀWv' + b (bend exp(-|v - v'|²_W / width) + nugget)

W blends the identity with the prior's correlation, for slopes that vary smoothly as a field does.
The nugget grows for a run whose outputs are far from the latest. The evidence of all outputs
chooses that shape. One basis makes both parts diagonal, so each output has its own a and b at
little cost.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert, solve_triangular

from zoro.arrays import Matrix, Vector
from zoro.methods.posterior.sensing import amplitudes, sense
from zoro.methods.regression.regression import cholesky
from zoro.prior.whitening import Whitening

LATEST = 20  # Runs that stand for the region of interest.
NEAR = 0.9  # The share of those that do not fade. To weigh all by their outputs would bias slopes.
FARTHEST = 1e4  # Of the remoteness. A very narrow posterior must not erase the runs that found it.
STRIDE = 0.5  # Of the search for a shape.
NULL = 1e-13  # Of the largest eigenvalue: less is rounding.
MAX_JUDGES = 200  # Outputs whose evidence chooses the shape.


class KernelShape(NamedTuple):
    """The kernel's settings, as powers of ten. `fading` is the power of a run's remoteness."""

    smooth: float = -0.5
    bend: float = 0.0
    width: float = 0.5
    nugget: float = -2.0
    fading: float = 1.0


LEAST, MOST = KernelShape(-3, -5, -0.5, -7, 0), KernelShape(1.5, 3, 2, 2, 3)


class Emulator:
    """The regression's mean. Its Jacobian is weightsᵀ rows, plus the sensed slopes.

    Attributes:
        rows: Wv for each run, where v is measured from the mean of the latest.
        left_out: Each run's errors when the others predict it.
        shape, sensed: Where the next fit starts from.
    """

    def __init__(
        self,
        frame: Whitening,
        points: Matrix,
        outputs: Matrix,
        shape: KernelShape,
        sensed: Matrix,
    ) -> None:
        """Fit the runs. `points` are overwritten, since they may fill much of the memory."""
        self._frame, self._centre = frame, points[-LATEST:].mean(axis=0)
        points -= self._centre
        self._level = outputs[-LATEST:].mean(axis=0)
        changes = outputs - self._level
        self.rows = frame.correlate(points) if frame.correlated else points
        kernels = _Kernels(points @ points.T, self.rows @ points.T, changes)
        left = changes.copy()
        left[:, : sensed.shape[1]] -= points @ sensed
        self.shape = kernels.choose(shape, left)
        self._plain, self._smooth = kernels.blend(self.shape)
        gram, bumps, nugget = kernels.parts(self.shape)
        spectrum, basis = _diagonalize(gram, bumps, nugget)
        self.sensed = sense(frame, points, changes, basis, spectrum, self._plain, sensed)
        changes[:, : self.sensed.shape[1]] -= points @ self.sensed
        linear, rest, _ = amplitudes(spectrum, rotated := basis.T @ changes)
        precision = 1 / (spectrum[:, None] * linear + rest)
        self._linear = basis @ (precision * rotated * linear * (spectrum > 0)[:, None])
        weights = basis @ (precision * rotated)
        self.left_out: Matrix = weights / (basis**2 @ precision)
        self._bent, self._squares = weights * rest, gram.diagonal().copy()
        fitted = gram @ self._linear + bumps @ self._bent + nugget[:, None] * self._bent
        self._level = self._level + np.mean(changes - fitted, axis=0)
        if frame.correlated:
            points *= self._plain
            self.rows *= self._smooth
            self.rows += points
        else:
            self.rows *= self._plain + self._smooth

    def __call__(self, points: Matrix) -> Matrix:
        """Return the outputs that are expected, in a row for each point."""
        offsets = points - self._centre
        inner = offsets @ self.rows.T
        outputs = self._level + inner @ self._linear + self._bumps(offsets, inner) @ self._bent
        outputs[:, : self.sensed.shape[1]] += offsets @ self.sensed
        return outputs

    def mean_slopes(self, points: Matrix) -> list[tuple[Matrix, Matrix]]:
        """Return the Jacobian, averaged over some points, as a sum of terms weightsᵀ rows."""
        offsets = points - self._centre
        bumps = self._bumps(offsets, offsets @ self.rows.T) * 2 / 10**self.shape.width
        return [
            (self._linear + bumps.mean(axis=0)[:, None] * self._bent, self.rows),
            (-bumps @ self._bent / len(points), self._weigh(offsets)),
            (np.eye(self.sensed.shape[1], self._level.size), self.sensed.T),
        ]

    def _weigh(self, offsets: Matrix) -> Matrix:
        return self._plain * offsets + self._smooth * self._frame.correlate(offsets)

    def _bumps(self, offsets: Matrix, inner: Matrix) -> Matrix:
        white = self._frame.project(offsets)
        own = self._plain * np.sum(offsets**2, axis=1) + self._smooth * np.sum(white**2, axis=1)
        return _bumps(own[:, None] + self._squares - 2 * inner, self.shape)


class _Kernels:
    """The kernel's parts among the runs, for any shape."""

    def __init__(self, plain: Matrix, smooth: Matrix, changes: Matrix) -> None:
        self._grams = plain, smooth
        self._sizes = [float(gram.diagonal()[-LATEST:].mean()) or 1.0 for gram in self._grams]
        spread = changes.std(axis=0)
        distance = np.mean((changes / np.where(spread > 0, spread, 1.0)) ** 2, axis=1)
        near = np.quantile(distance[-LATEST:], NEAR) or 1.0
        self._remoteness = np.clip(distance / near, 1.0, FARTHEST)

    def blend(self, shape: KernelShape) -> tuple[float, float]:
        """Return the weights in W of the identity and the correlation."""
        share = 1 / (1 + 10**-shape.smooth)
        return (1 - share) / self._sizes[0], share / self._sizes[1]

    def parts(self, shape: KernelShape) -> tuple[Matrix, Matrix, Vector]:
        """Return the linear part, the bumps, and each run's nugget."""
        plain, smooth = self.blend(shape)
        gram = plain * self._grams[0] + smooth * self._grams[1]
        bumps = _bumps(gram.diagonal()[:, None] + gram.diagonal() - 2 * gram, shape)
        return gram, bumps, 10**shape.nugget * self._remoteness**shape.fading

    def choose(self, shape: KernelShape, changes: Matrix) -> KernelShape:
        """Return the shape after one sweep of a compass search: the next fit goes on from there."""
        judges = changes[:, changes.any(axis=0)]
        judges = judges[:, :: 1 + judges.shape[1] // MAX_JUDGES]
        if not judges.size:
            return shape
        best = self._evidence(shape, judges)
        for axis in np.eye(len(shape)):
            for move in (STRIDE, -STRIDE):
                trial = KernelShape(*(shape + move * axis).clip(LEAST, MOST).tolist())
                if trial != shape and (evidence := self._evidence(trial, judges)) > best:
                    shape, best = trial, evidence
                    break
        return shape

    def _evidence(self, shape: KernelShape, changes: Matrix) -> float:
        """Return the mean log likelihood of an output, with its own constant and amplitude."""
        gram, bumps, nugget = self.parts(shape)
        factor = cholesky(gram + bumps, nugget)
        white = solve_triangular(factor, np.c_[np.ones(len(gram)), changes], lower=True)
        ones, white = white[:, 0], white[:, 1:]
        white -= np.outer(ones, ones @ white / (ones @ ones))
        misfit = (len(gram) - 1) * np.log(np.sum(white**2, axis=0)).mean()
        return -float(misfit + np.log(ones @ ones)) / 2 - float(np.log(factor.diagonal()).sum())


def _bumps(squares: Matrix, shape: KernelShape) -> Matrix:
    return 10**shape.bend * np.exp(-squares.clip(min=0) / 10**shape.width)


def _diagonalize(gram: Matrix, bumps: Matrix, nugget: Vector) -> tuple[Vector, Matrix]:
    """Return s and B with Bᵀ gram B = diag(s) and Bᵀ (bumps + nugget) B = I. Also Bᵀ1 = 0."""
    contrasts = helmert(len(gram))
    rest = contrasts @ (bumps + np.diag(nugget)) @ contrasts.T
    whitening = solve_triangular(cholesky(rest, np.zeros(len(rest))), contrasts, lower=True)
    spectrum, axes = np.linalg.eigh(whitening @ gram @ whitening.T)
    return np.where(spectrum > NULL * spectrum[-1], spectrum, 0.0), whitening.T @ axes
