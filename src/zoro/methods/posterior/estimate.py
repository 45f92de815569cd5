"""The posterior that some runs give: a function of those runs, and of where the last fit ended."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from zoro.arrays import Matrix, Vector
from zoro.methods.posterior.errors import ModelError, model_error
from zoro.methods.posterior.gaussian import Causes, Gaussian, Linearization
from zoro.methods.posterior.regression import Emulator, KernelShape
from zoro.methods.posterior.runs import Runs
from zoro.methods.posterior.sensing import starting_slopes
from zoro.prior.whitening import Whitening

MAX_RUNS = 2500  # The latest that a fit takes. Its cost is their cube.
PASSES = 3  # Of drawing a line over the cloud, and moving the cloud to its posterior.
LARGE = 4_000_000  # Runs times parameters, beyond which each fit has time for one pass alone.
DAMPING = 0.7
STRAIGHT = 0.1  # Bends below this share of the model's error need no further pass.
MAX_CHAIN_RANK = 30  # With more parameters, a few hundred runs show too little of the curvature.
CURVED = 0.01  # Bends above this share of an output's spread call for a chain.
MAX_JUMP_RANK = 3  # With more, a draw from the prior seldom lands on a mode.
STEPS = 200  # Of each chain.
SHORTEST = 0.03  # Of its steps, in deviations of the Gaussian.


class Outset(NamedTuple):
    """Where a fit starts. `cloud` is white points that cover the last posterior."""

    cloud: Matrix
    seed: int
    shape: KernelShape = KernelShape()
    sensed: Matrix | None = None


class Approximation:
    """A Gaussian posterior, and for few parameters the means to sample the regression itself.

    Attributes:
        error: The model's error, as its draws include it.
    """

    def __init__(self, gaussian: Gaussian, chain: "Chain | None") -> None:
        self.gaussian, self.chain = gaussian, chain
        self.error = gaussian.error if chain is None else chain.error

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
        """Return draws of z and of the outputs."""
        return (self.chain or self.gaussian).draw(count, rng)

    def mode(self) -> tuple[Vector, Vector]:
        """Return the likeliest z, and the outputs that are expected."""
        return self.chain.mode() if self.chain else (self.gaussian.mean, self.gaussian.outputs)

    def latent_sd(self, frame: Whitening) -> Vector:
        """Return the Gaussian's deviation of each latent coordinate."""
        known = sum(np.sum(frame.colour(rows) ** 2, axis=0) for rows in self.gaussian.informed())
        return np.sqrt(np.maximum(1 - known, 0.0))


def estimate(
    frame: Whitening, runs: Runs, outset: Outset
) -> tuple[Approximation, Emulator, Outset]:
    """Fit the runs, and return the posterior, the regression, and where to start next time."""
    used, observed = runs.good[-MAX_RUNS:], runs.observed
    points, outputs = [trial.point for trial in used], [trial.outputs for trial in used]
    sensed = starting_slopes(frame, runs, outset.sensed)
    emulator = Emulator(frame, np.array(points), np.array(outputs), outset.shape, sensed)
    reach = np.array([trial.reach for trial in used])
    left_out = emulator.left_out[reach > 0] / reach[reach > 0, None]
    error = model_error(runs.unseen_errors(), left_out, emulator.sensed.shape[1])
    gaussian, draws = _straighten(frame, emulator, error, observed, outset)
    chain = None
    if frame.rank <= MAX_CHAIN_RANK and np.any(gaussian.line.bent > CURVED * gaussian.output_sd()):
        chain = Chain(frame, emulator, error, gaussian, observed)
    following = Outset(draws, outset.seed, emulator.shape, emulator.sensed)
    return Approximation(gaussian, chain), emulator, following


def _straighten(
    frame: Whitening, emulator: Emulator, error: ModelError, observed: int, outset: Outset
) -> tuple[Gaussian, Matrix]:
    """Return a Gaussian whose line is drawn over itself, and a new cloud."""
    cloud, remaining = outset.cloud, PASSES if emulator.rows.size <= LARGE else 1
    while True:
        line = Linearization(frame, emulator, cloud)
        gaussian = Gaussian(line, error.plus(line.bends), observed)
        draws = gaussian.draw(len(cloud), np.random.default_rng(outset.seed))[0]
        if not (remaining := remaining - 1) or np.all(line.bent <= STRAIGHT * error.sd):
            return gaussian, draws
        cloud = cloud + DAMPING * (draws - cloud)
        del line, gaussian  # Their rows may be a large part of the memory.


class Chain:
    """Metropolis on the regression, with proposals that leave the Gaussian unchanged.

    Each draw has its own chain, which starts from the Gaussian. That counts the bends as errors
    and is the wider of the two, so a chain that mixes slowly errs on the wide side.
    """

    def __init__(
        self,
        frame: Whitening,
        emulator: Emulator,
        error: ModelError,
        start: Gaussian,
        observed: int,
    ) -> None:
        self._frame, self._emulator, self.error = frame, emulator, error
        self._causes = Causes(error.patterns, error.own, observed)
        known = sum(rows.T @ rows for rows in start.informed())
        variances, axes = np.linalg.eigh(np.eye(frame.rank) - known)
        self._mean, self._root = start.mean, (axes * np.sqrt(variances.clip(min=0))).T

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
        """Return draws of z and of the outputs."""
        states = rng.standard_normal((count, self._mean.size))
        excess = self._energy(states) - np.sum(states**2, axis=1) / 2
        for _ in range(STEPS):
            step = SHORTEST ** rng.random((count, 1)) ** 2
            trials = np.sqrt(1 - step**2) * states + step * rng.standard_normal(states.shape)
            found = self._energy(trials) - np.sum(trials**2, axis=1) / 2
            accepted = found - excess < rng.exponential(size=count)
            states[accepted], excess[accepted] = trials[accepted], found[accepted]
        white = self._mean + states @ self._root
        if self._mean.size <= MAX_JUMP_RANK:
            self._jump(white, rng)
        return white, self._causes.condition(self._outputs(white), self.error.patterns, rng)[1]

    def _jump(self, white: Matrix, rng: np.random.Generator) -> None:
        """Go on with proposals from the prior, which may find another mode."""
        misfit = self._causes.misfit(self._outputs(white))
        for _ in range(STEPS):
            trials = rng.standard_normal(white.shape)
            found = self._causes.misfit(self._outputs(trials))
            accepted = found - misfit < 2 * rng.exponential(size=len(white))
            white[accepted], misfit[accepted] = trials[accepted], found[accepted]

    def mode(self) -> tuple[Vector, Vector]:
        """Return the mode that is nearest to the Gaussian's, and its outputs."""

        def with_slopes(state: Vector) -> tuple[float, Vector]:
            steps = 1e-3 * np.eye(state.size)
            energy = self._energy(np.vstack([state + steps, state - steps, state]))
            return energy[-1], (energy[: state.size] - energy[state.size : -1]) / 2e-3

        found = minimize(with_slopes, np.zeros(self._mean.size), jac=True, tol=1e-2)
        white = self._mean + found.x @ self._root
        return white, self._outputs(white[None])[0]

    def _outputs(self, white: Matrix) -> Matrix:
        return self._emulator(self._frame.squeeze(self._frame.colour(white)))

    def _energy(self, states: Matrix) -> Vector:
        white = self._mean + states @ self._root
        return (np.sum(white**2, axis=1) + self._causes.misfit(self._outputs(white))) / 2
