"""Design problems: one query returns the objective and every constraint, each to be at most 0."""

import numpy as np

from benchmarks.boards.instance import Instance
from benchmarks.scoreboard.problems import ORLIB, read_orlib, rotation


def few_limits(seed, d=2000, s=15):
    """s variables among d, inside six ellipsoids; only the constraints feel three of them."""
    rng = np.random.default_rng(seed)
    active = rng.choice(d, s, replace=False)
    root, wish = rotation(s - 3, rng) * np.logspace(-0.7, 0, s - 3), 2 * rng.standard_normal(s - 3)
    centres, axes = 0.3 * rng.standard_normal((6, s)), rng.uniform(0.5, 1.5, (6, s))

    def inner(u):
        limits = np.mean(((u - centres) * axes) ** 2, axis=1) - 0.6
        return np.sum(((u[3:] - wish) @ root) ** 2), limits

    return Instance(lambda x: inner(x[active]), np.zeros(d))


def beam(seed, n=50):
    """The lightest stepped cantilever (after Vanderplaats): width and height of n segments."""
    rng = np.random.default_rng(seed)
    arm, load, order = np.arange(n, 0, -1) / n, rng.uniform(0.9, 1.1), rng.permutation(2 * n)
    flexibility = arm**3 - (arm - 1 / n) ** 3

    def simulate(x):
        width, height = x[order].reshape(2, n)
        stress = 0.6 * load * arm / (width * height**2)
        tip = 0.8 * flexibility @ (1 / (width * height**3))
        return np.mean(width * height), np.r_[stress - 1, height / (1.5 * width) - 1, tip - 1]

    return Instance(simulate, np.ones(2 * n), (0.2, 3))


def nikkei_floor(seed):
    """The paper's portfolio, with its floor on the return as a constraint and not a penalty."""
    mean, covariance = read_orlib(ORLIB / "port5.txt")

    def simulate(x):
        w = x / max(x.sum(), 1e-12)
        return 0.5e4 * w @ covariance @ w, np.array([1 - mean @ w / 0.002])

    x0 = np.random.default_rng(seed).uniform(0.5, 1.5, 225) / 225
    return Instance(simulate, x0, (0, 1), first_step=x0.mean() / 2)


def hs100(seed):
    """Hock and Schittkowski's problem 100: small and dense, the peers' home ground."""

    def simulate(x):
        a, b, c, d, e, f, g = x
        value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
        value += 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g
        return value, np.array(
            [
                2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
                7 * a + 3 * b + 10 * c**2 + d - e - 282,
                23 * a + b**2 + 6 * f**2 - 8 * g - 196,
                4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
            ]
        )

    shift = np.random.default_rng(seed).uniform(-0.05, 0.05, 7)
    return Instance(simulate, np.array([1.0, 2, 0, 4, 0, 1, 1]) + shift)


DESIGNS = {
    "few-limits-2k": few_limits,
    "beam-100": beam,
    "nikkei-floor-225": nikkei_floor,
    "hs100-7": hs100,
}
