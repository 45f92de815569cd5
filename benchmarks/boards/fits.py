"""Synthetic calibrations: the solver sees every residual, not only the sum of their squares.

Variables are shuffled wherever their order would give the structure away.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm, solveh_banded

from benchmarks.boards.instance import Instance, sum_of_squares
from benchmarks.scoreboard.problems import rotation

FIRST_STEP = 0.1  # For the peers. The variables are of order 1.


def fit(simulate, observed, x0, *, seed, bounds=None, noise=0.0, digits=None):
    """Return the instance whose outputs have a random error, and are printed to some digits.

    `noise` is that error's deviation, as a share of the root mean square residual at x0.
    """
    errors = np.random.default_rng([seed, 99])
    sigma = noise * np.sqrt(np.mean((simulate(x0) - observed) ** 2))

    def residuals(x):
        outputs = simulate(x)
        if noise:
            outputs = outputs + sigma * errors.standard_normal(outputs.size)
        if digits:
            outputs = np.array([float(f"{value:.{digits}g}") for value in outputs])
        return outputs - observed

    def exact(x):
        return sum_of_squares(simulate(x) - observed)

    step = np.sqrt(max(noise, 10.0 ** -(digits or 16)))
    return Instance(residuals, x0, bounds, exact, first_step=FIRST_STEP, difference_step=step)


def few(d, rng, s=20, m=60, **options):
    """s variables among d reach all the outputs, nonlinearly, with condition number 100 in f."""
    active, truth = rng.choice(d, s, replace=False), rng.standard_normal(s)
    mixing = rotation(m, rng)[:, :s] * np.logspace(-1, 0, s) @ rotation(s, rng)

    def simulate(x):
        return np.exp(2 * mixing @ x[active])

    x = np.zeros(d)
    x[active] = truth
    return fit(simulate, simulate(x), np.zeros(d), **options)


def broyden(d, rng, **options):
    """Broyden's tridiagonal system (Moré, Garbow and Hillstrom, 1981). Every variable matters."""
    order = rng.permutation(d)

    def simulate(x):
        u = np.pad(x[order], 1)
        return (3 - 2 * u[1:-1]) * u[1:-1] - u[:-2] - 2 * u[2:]

    return fit(simulate, -1.0, rng.uniform(-1.1, -0.9, d), **options)


def network(d, rng, **options):
    """Nodal pressures from balances of flow, on a random network with a few hubs."""
    tails = np.r_[np.arange(1, d), rng.integers(d, size=d // 2)]
    parents = (rng.uniform(size=d - 1) ** 1.3 * np.arange(1, d)).astype(int)
    heads = np.r_[parents, rng.integers(d, size=d // 2)]
    pipes = np.arange(tails.size)
    signs = np.repeat([1.0, -1.0], tails.size)
    incidence = sp.csr_matrix((signs, (np.r_[pipes, pipes], np.r_[tails, heads])))
    incidence = incidence[:, rng.permutation(d)]
    conductance = rng.uniform(0.5, 2, tails.size)

    def simulate(x):
        return incidence.T @ (conductance * np.arcsinh(2 * (incidence @ x))) + 0.2 * x

    return fit(simulate, simulate(rng.standard_normal(d)), np.zeros(d), **options)


def field(n, rng, length):
    """A smooth random field of unit variance on an n x n grid."""
    blur = np.exp(-((np.arange(n)[:, None] - np.arange(n)) ** 2) / length**2)
    values = blur @ rng.standard_normal((n, n)) @ blur
    return (values / values.std()).ravel()


def tomography(n, rng, rays=300, **options):
    """Travel times between two boreholes, from the log-slowness of each cell."""
    along = (np.arange(4 * n) + 0.5) / (4 * n)
    starts, ends = rng.uniform(0, n, (2, rays, 1))
    cells = (starts + (ends - starts) * along).astype(int) * n + (along * n).astype(int)
    lengths = np.repeat(np.hypot(n, ends - starts) / along.size, along.size)
    paths = sp.csr_matrix(
        (lengths, (np.repeat(np.arange(rays), along.size), cells.ravel())), (rays, n * n)
    )

    def simulate(x):
        return paths @ np.exp(x)

    return fit(simulate, simulate(0.4 * field(n, rng, n / 6)), np.zeros(n * n), **options)


def aquifer(n, rng, wells=30, error=0.0, **options):
    """Steady heads at a few wells, from the log-conductivity of each cell. J is dense and wide.

    With an `error` in the observations, the aim is a fit as good as the truth's.
    """
    seen = rng.choice(n * n, wells, replace=False)
    recharge = np.full(n * n, 10.0 / n**2)
    recharge[rng.choice(n * n, 3, replace=False)] -= 2

    def simulate(x):
        k = np.exp(np.clip(x, -12, 12)).reshape(n, n)
        east, south = np.zeros((2, n, n))
        east[:, :-1], south[:-1] = 2 / (1 / k[:, 1:] + 1 / k[:, :-1]), 2 / (1 / k[1:] + 1 / k[:-1])
        diagonal = east + south + np.roll(east, 1, 1) + np.roll(south, 1, 0)
        diagonal[:, [0, -1]] += 2 * k[:, [0, -1]]
        bands = np.zeros((n + 1, n * n))
        bands[0], bands[1], bands[n] = diagonal.ravel(), -east.ravel(), -south.ravel()
        return 20 + solveh_banded(bands, recharge, lower=True, check_finite=False)[seen]

    truth, x0 = simulate(0.8 * field(n, rng, n / 5)), np.zeros(n * n)
    errors = error * np.sqrt(np.mean((truth - simulate(x0)) ** 2)) * rng.standard_normal(wells)
    return fit(simulate, truth + errors, x0, bounds=(-4, 4), **options)


def kinetics(d, rng, species=30, **options):
    """Log rate constants of first-order reactions, from five species at twelve times. Sloppy."""
    pairs = rng.permutation([(i, j) for i in range(species) for j in range(species) if i != j])[:d]
    usual, start = rng.uniform(-4, 1, d), np.eye(species)[0] + rng.uniform(0, 0.1, species)

    def simulate(x):
        rates = np.zeros((species, species))
        rates[pairs[:, 0], pairs[:, 1]] = np.exp(usual + np.clip(x, -10, 10))
        step, amounts = expm(0.25 * (rates - np.diag(rates.sum(axis=0)))), [start]
        for _ in range(12):
            amounts.append(step @ amounts[-1])
        return np.log(np.maximum(np.array(amounts)[1:, :5].ravel(), 1e-300))

    return fit(
        simulate, simulate(0.7 * rng.standard_normal(d)), np.zeros(d), bounds=(-4, 4), **options
    )


def dense(d, rng, **options):
    """No structure at all: the peers' home ground."""
    mixing = rng.standard_normal((2 * d, d)) / np.sqrt(d)

    def simulate(x):
        return mixing @ x + 0.5 * np.sin(mixing @ x)

    return fit(simulate, simulate(rng.standard_normal(d)), np.zeros(d), **options)


def draw(family, size, seed, **options):
    return family(size, np.random.default_rng(seed), seed=seed, **options)


FITS = {
    "few-10k": partial(draw, few, 10_000),
    "noisy-few-2k": partial(draw, few, 2000, noise=1e-3),
    "broyden-5k": partial(draw, broyden, 5000),
    "six-digit-broyden-1k": partial(draw, broyden, 1000, digits=6),
    "network-2k": partial(draw, network, 2000),
    "tomography-1600": partial(draw, tomography, 40),
    "aquifer-900": partial(draw, aquifer, 30),
    "field-aquifer-2500": partial(draw, aquifer, 50, wells=60, error=0.05, digits=6),
    "kinetics-200": partial(draw, kinetics, 200),
    "dense-100": partial(draw, dense, 100),
}
