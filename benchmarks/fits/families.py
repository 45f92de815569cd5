"""Calibrations whose Jacobians mix structures. The variables are shuffled in all of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass
class Family:
    residuals: Callable[[np.ndarray], np.ndarray]
    x0: np.ndarray
    bounds: tuple[float, float] | None = None
    exact: bool = True  # Whether the least cost is zero.


def fitted(simulate, truth, x0, rng, error=0.0, bounds=None):
    """Return the fit to a truth's outputs, with errors of some deviation."""
    order, observed = rng.permutation(truth.size), simulate(truth)
    observed = observed + error * rng.standard_normal(observed.size)
    start = np.broadcast_to(x0, truth.shape)[np.argsort(order)]
    return Family(lambda x: simulate(x[order]) - observed, start, bounds, exact=not error)


def patients(size, rng):
    """Three rates of a drug that all patients share, beside each one's own volume and clearance."""
    times = np.array([0.5, 1, 2, 4, 8])

    def simulate(x):
        (uptake, clearance, baseline), own = np.exp(x[:3]), np.exp(x[3:].reshape(2, -1, 1))
        level = np.exp(-0.3 * clearance * own[0] * times) - np.exp(-2 * uptake * times)
        return np.r_[(level / own[1] + 0.1 * baseline).ravel(), 0.05 * x[3:]]

    return fitted(simulate, 0.3 * rng.standard_normal(3 + size // 2 * 2), 0.0, rng, error=0.01)


def blur(size, rng):
    """Each output sees every input, by a weight that falls with the cube of their distance."""
    kernel = 1 / (1 + 2 * np.abs(np.arange(size)[:, None] - np.arange(size)) ** 3)
    return fitted(lambda x: kernel @ np.exp(x), 0.4 * rng.standard_normal(size), 0.0, rng)


def gauges(size, rng):
    """Thirty inputs drive eight outputs, and the other inputs do nothing."""
    first, second = rng.standard_normal((2, 8, 30)) / np.sqrt(30)

    def simulate(x):
        return np.tanh(first @ x[:30]) + 0.2 * (second @ x[:30]) ** 2

    return fitted(simulate, 0.5 * rng.standard_normal(size), 0.0, rng)


def balances(size, rng):
    """A sparse system in which five equations are balances over all the variables."""
    weights = rng.uniform(0, 4, (5, size)) / np.sqrt(size)
    links = sparse.csr_array(sparse.random(size - 5, size, 2 / size, random_state=rng))

    def simulate(x):
        return np.r_[2 * x[5:] + np.sin(x[5:]) + links @ np.tanh(x), weights @ (x + 0.1 * x**2)]

    return fitted(simulate, 0.5 * rng.standard_normal(size), 0.0, rng)


def priors(size, rng):
    """Twelve observations of all the variables, and one row of prior information for each."""
    weights = rng.standard_normal((12, size)) * rng.lognormal(0, 1, size) / np.sqrt(size)
    observed = np.arcsinh(weights @ rng.normal(0, 0.5, size))

    def residuals(x):
        return np.r_[50 * (np.arcsinh(weights @ x) - observed), 0.2 * x]

    return Family(residuals, np.zeros(size), (-3, 3), exact=False)


def sources(size, rng):
    """Four sources among many sites, from 30 sensors that saturate. x0 is in a corner."""
    sites, sensors = rng.uniform(size=(size, 2)), rng.uniform(size=(30, 1, 2))
    reach = 1 / (1 + 30 * np.sum((sites - sensors) ** 2, axis=2))
    truth = np.r_[rng.uniform(0.5, 2, 4), np.zeros(size - 4)]
    return fitted(lambda x: np.log1p(reach @ x), truth, 0.0, rng, bounds=(0, 5))


def factors(size, rng):
    """Twelve combinations of the variables drive 200 outputs, which are observed with errors."""
    inner = rng.standard_normal((12, size)) / np.sqrt(size)
    outer = rng.standard_normal((200, 12)) * np.logspace(0, -1, 12) / 2
    return fitted(lambda x: np.tanh(outer @ (inner @ x)), rng.standard_normal(size), 0.0, rng, 0.02)


def valleys(size, rng):
    """Rosenbrock's valley, many times over, each from another start."""

    def simulate(x):
        return np.r_[10 * (x[1::2] - x[::2] ** 2), x[::2]]

    size = size // 2 * 2
    return fitted(simulate, np.ones(size), rng.uniform(-1.5, 1.5, size), rng)


FAMILIES = {
    family.__name__: family
    for family in (patients, blur, gauges, balances, priors, sources, factors, valleys)
}
