"""The posterior of a linear model with a known error, and the line that stands for the regression.

With white parameters z and white errors e, both standard normal, the outputs are

    y = intercept + Jz + patternsᵀe + own noise

The first `observed` outputs are residuals in units of their deviations, and are measured as 0.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from zoro.arrays import Matrix, Vector
from zoro.methods.posterior.errors import ModelError
from zoro.methods.posterior.regression import NULL, Emulator
from zoro.prior.roots import in_chunks
from zoro.prior.whitening import Whitening


class Linearization:
    """The regression's mean slope over a cloud of points, with J = weightsᵀ rows.

    A tangent at the mode would miss what a field's roughness does to the outputs on average.

    Attributes:
        effects: The outputs' slopes along each of some orthonormal axes that span the rows.
        bends: What the line leaves of the regression at each point of the cloud.
        bent: The size of that, for each output.
    """

    def __init__(self, frame: Whitening, emulator: Emulator, cloud: Matrix) -> None:
        latent = frame.colour(cloud)
        standard = frame.squeeze(latent)
        terms, slope = emulator.mean_slopes(standard), frame.mean_slope(latent, standard)
        self.weights = np.vstack([weights for weights, _ in terms])
        groups, (count, width) = [rows for _, rows in terms], self.weights.shape
        if width <= count:
            jacobian = np.asarray(sum(weights.T @ rows for weights, rows in terms))
            self.weights, groups = np.eye(width), [jacobian]
        self.rows = frame.project_all(groups, slope)
        if frame.rank < len(self.rows):
            self.weights, self.rows = self.rows.T @ self.weights, np.eye(frame.rank)
        self._axes, inverse = _orthonormalize(self.rows @ self.rows.T)
        self.effects = inverse @ self.weights
        left = emulator(standard) - self.change(cloud)
        self.intercept = left.mean(axis=0)
        self.bends = left - self.intercept
        self.bent = self.bends.std(axis=0)

    def change(self, white: Matrix) -> Matrix:
        """Return Jz."""
        return white @ self.rows.T @ self.weights

    def white(self, causes: Matrix) -> Matrix:
        """Return the z for which the first causes are the coordinates along the axes."""
        return causes[:, : len(self._axes)] @ self._axes @ self.rows


def _orthonormalize(gram: Matrix) -> tuple[Matrix, Matrix]:
    """Return A for which A rows is orthonormal, and the rows' coordinates there, as columns."""
    lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    squares, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    kept = squares > NULL * squares[-1]
    axes, roots = axes[:, kept], np.sqrt(squares[kept])
    return (axes / roots).T / lengths, (axes * roots).T * np.sqrt(gram.diagonal())


def _svd(matrix: Matrix) -> tuple[Matrix, Vector, Matrix]:
    """LAPACK's fast routine now and then fails to converge, where its slow one does not."""
    try:
        return linalg.svd(matrix, full_matrices=False)
    except linalg.LinAlgError:
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


class Causes:
    """Standard normal causes with linear `effects` on outputs that each have an `own` error."""

    def __init__(self, effects: Matrix, own: Vector, observed: int) -> None:
        self._effects, self._own, self._seen = effects, own, slice(observed)
        self._noise = np.hypot(1, own[:observed])
        whitened = effects[:, :observed] / self._noise
        self._axes, self._strengths, self._signs = _svd(whitened)

    def explain(self, wanted: Matrix) -> tuple[Matrix, Matrix]:
        """Return the likeliest causes of changes in the residuals, and all that they change."""
        gains = self._strengths / (1 + self._strengths**2)
        causes = (wanted / self._noise) @ self._signs.T * gains @ self._axes.T
        changes = causes @ self._effects
        changes[:, self._seen] += (wanted - changes[:, self._seen]) * (1 - self._noise**-2)
        return causes, changes

    def condition(
        self, outputs: Matrix, patterns: Matrix, rng: np.random.Generator
    ) -> tuple[Matrix, Matrix]:
        """Add errors to some outputs, and move them to perturbed data. Return the causes too."""
        data = rng.standard_normal(outputs[:, self._seen].shape)
        outputs = outputs + self._own * rng.standard_normal(outputs.shape)
        outputs += rng.standard_normal((len(outputs), len(patterns))) @ patterns
        causes, changes = self.explain(data - outputs[:, self._seen])
        return causes, outputs + changes

    def misfit(self, outputs: Matrix) -> Vector:
        """Return twice the negative log likelihood of each row, whatever the causes are."""
        whitened = outputs[:, self._seen] / self._noise
        along = whitened @ self._signs.T
        across = np.sum((whitened - along @ self._signs) ** 2, axis=1)
        return across + along**2 @ (1 / (1 + self._strengths**2))

    def output_sd(self) -> Vector:
        """Return the posterior deviation of each output, with all of its own error."""
        along = self._axes.T @ self._effects
        across = np.sum((self._effects - self._axes @ along) ** 2, axis=0)
        return np.sqrt(across + 1 / (1 + self._strengths**2) @ along**2 + self._own**2)

    def informed(self) -> Matrix:
        """Return C, for which the causes' posterior covariance is I - CᵀC."""
        return (self._axes * self._strengths / np.hypot(1, self._strengths)).T


class Gaussian:
    """The line, conditioned on the data.

    Attributes:
        mean: The posterior mean of z.
        outputs: That of the outputs.
    """

    def __init__(self, line: Linearization, error: ModelError, observed: int) -> None:
        self.line, self.error = line, error
        self._causes = Causes(np.vstack([line.effects, error.patterns]), error.own, observed)
        causes, changes = self._causes.explain(-line.intercept[None, :observed])
        self.output_sd = self._causes.output_sd
        self.mean, self.outputs = line.white(causes)[0], line.intercept + changes[0]

    def correct(self, wanted: Matrix) -> Matrix:
        """Return the likeliest changes of z for some changes of the residuals."""
        return self.line.white(self._causes.explain(wanted)[0])

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
        """Return draws of z and of the outputs: the prior's, conditioned on perturbed data."""
        white = rng.standard_normal((count, self.mean.size))
        outputs = self.line.intercept + self.line.change(white)
        causes, outputs = self._causes.condition(outputs, self.error.patterns, rng)
        return white + self.line.white(causes), outputs

    def freedom(self) -> float:
        """Return the effective number of directions of z that the data determine."""
        return float(np.sum(self._causes.informed()[:, : len(self.line.effects)] ** 2))

    def informed(self) -> Iterator[Matrix]:
        """Yield the rows of C in chunks, for which the posterior covariance of z is I - CᵀC."""
        causes = self._causes.informed()
        return (self.line.white(causes[rows]) for rows in in_chunks(len(causes), self.mean.size))
