"""Scalar problems that were held out from zoro's design: other CUTEst families and simulators.

To keep the board's meaning, change nothing in zoro for the sake of one of these.
"""

import numpy as np

from benchmarks.boards.classics import classic, indices
from benchmarks.boards.simulators import learning, power, summed, water


def arwhead(x):
    return np.sum((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3)


def cragglvy(x):
    a, b, c, d = x[:-2:2], x[1:-2:2], x[2::2], x[3::2]
    with np.errstate(over="ignore"):
        powers = (np.exp(a) - b) ** 4 + 100 * (b - c) ** 6 + (np.tan(c - d) + c - d) ** 4 + a**8
    return np.sum(powers + (d - 1) ** 2)


def dixmaanl(x):
    m, weights = x.size // 3, (indices(x) / x.size) ** 2
    neighbours = np.sum(x[:-1] ** 2 * (x[1:] + x[1:] ** 2) ** 2)
    distant = np.sum(x[: 2 * m] ** 2 * x[m:] ** 4) + np.sum(weights[:m] * x[:m] * x[2 * m :])
    return 1 + weights @ x**2 + 0.26 * (neighbours + distant)


def dixon3dq(x):
    return (x[0] - 1) ** 2 + np.sum(np.diff(x[1:]) ** 2) + (x[-1] - 1) ** 2


def engval1(x):
    return np.sum((x[:-1] ** 2 + x[1:] ** 2) ** 2 - 4 * x[:-1] + 3)


def freuroth(x):
    a, b = x[:-1], x[1:]
    return np.sum((a - 13 + ((5 - b) * b - 2) * b) ** 2 + (a - 29 + ((1 + b) * b - 14) * b) ** 2)


def mccormck(x):
    a, b = x[:-1], x[1:]
    return np.sum(1 - 1.5 * a + 2.5 * b + (a - b) ** 2 + np.sin(a + b))


def nondquar(x):
    return np.sum((x[:-2] + x[1:-1] + x[-1]) ** 4) + (x[0] - x[1]) ** 2 + (x[-2] - x[-1]) ** 2


def schmvett(x):
    a, b, c = x[:-2], x[1:-1], x[2:]
    bump = np.exp(-(((a + c) / b - 2) ** 2))
    return -np.sum(1 / (1 + (a - b) ** 2) + np.sin((3.141593 * b + c) / 2) + bump)


def tquartic(x):
    return (x[0] - 1) ** 2 + np.sum((x[0] ** 2 - x[1:] ** 2) ** 2)


def vardim(x):
    total = indices(x) @ (x - 1)
    return np.sum((x - 1) ** 2) + total**2 + total**4


def woods(x):
    a, b, c, d = x.reshape(-1, 4).T
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return np.sum(valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2)


CUTEST = {
    "arwhead-100": classic(arwhead, [1], 100),
    "cragglvy-50": classic(cragglvy, [1] + [2] * 49),
    "dixmaanl-90": classic(dixmaanl, [2], 90),
    "dixon3dq-30": classic(dixon3dq, [-1], 30),
    "engval1-50": classic(engval1, [2], 50),
    "freuroth-50": classic(freuroth, [0.5, -2] + [0] * 48),
    "mccormck-50": classic(mccormck, [0], 50, (-1.5, 3.0)),
    "nondquar-100": classic(nondquar, [1, -1], 100),
    "schmvett-100": classic(schmvett, [0.5], 100),
    "tquartic-50": classic(tquartic, [0.1], 50),
    "vardim-50": classic(vardim, 1 - np.arange(1, 51) / 50),
    "woods-20": classic(woods, [-3, -1], 20),
}
UNSEEN = {
    **CUTEST,
    "grid118_dispatch": power.grid118_dispatch,
    "net3_pattern": summed(water.net3_pattern),
    "kernel_ridge": summed(learning.kernel_ridge),
}
