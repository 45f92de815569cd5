"""Problems of the CUTEst collection, from their published formulas. Every variable matters."""

import numpy as np

from benchmarks.boards.instance import Instance


def classic(f, x0, size=None, bounds=None):
    """Return what makes the instance, which is the same for every seed. x0 repeats to that size."""
    return lambda seed: Instance(f, np.resize(np.array(x0, float), size or len(x0)), bounds)


def indices(x):
    return np.arange(1.0, x.size + 1)


def bdqrtic(x):
    s = x * x
    return np.sum(
        (3 - 4 * x[:-4]) ** 2 + (s[:-4] + 2 * s[1:-3] + 3 * s[2:-2] + 4 * s[3:-1] + 5 * s[-1]) ** 2
    )


def dqrtic(x):
    return np.sum((x - indices(x)) ** 4)


def liarwhd(x):
    return np.sum(4 * (x * x - x[0]) ** 2 + (x - 1) ** 2)


def penalty1(x):
    return 1e-5 * np.sum((x - 1) ** 2) + (x @ x - 0.25) ** 2


def powellsg(x):
    a, b, c, d = x.reshape(-1, 4).T
    return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


def tridia(x):
    return (x[0] - 1) ** 2 + np.sum(indices(x)[1:] * (2 * x[1:] - x[:-1]) ** 2)


def edensch(x):
    a, b = x[:-1], x[1:]
    return 16 + np.sum((a - 2) ** 4 + (a * b - 2 * b) ** 2 + (b + 1) ** 2)


def srosenbr(x):
    return np.sum(100 * (x[1::2] - x[::2] ** 2) ** 2 + (x[::2] - 1) ** 2)


def broydn3dls(x):
    p = np.pad(x, 1)
    return np.sum(((3 - 2 * x) * x - p[:-2] - 2 * p[2:] + 1) ** 2)


def nonscomp(x):
    return (x[0] - 1) ** 2 + 4 * np.sum((x[1:] - x[:-1] ** 2) ** 2)


def genrose(x):
    return 1 + np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[1:] - 1) ** 2)


CLASSICS = {
    "bdqrtic-50": classic(bdqrtic, [1], 50),
    "dqrtic-100": classic(dqrtic, [2], 100),
    "liarwhd-100": classic(liarwhd, [4], 100),
    "penalty1-50": classic(penalty1, range(1, 51)),
    "powellsg-60": classic(powellsg, [3, -1, 0, 1], 60),
    "tridia-50": classic(tridia, [1], 50),
    "edensch-200": classic(edensch, [8], 200),
    "srosenbr-50": classic(srosenbr, [-1.2, 1], 50),
    "broydn3dls-100": classic(broydn3dls, [-1], 100),
    "nonscomp-50": classic(nonscomp, [3], 50, (np.resize([1.0, -100.0], 50), 100.0)),
    "genrose-50": classic(genrose, np.arange(1, 51) / 51),
}
