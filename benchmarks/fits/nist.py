"""NIST's 27 reference data sets for nonlinear regression, each from its two starting points."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import arctan, cos, exp, pi, sin

FOLDER = Path(os.environ.get("ZORO_DATA", Path(__file__).parents[3] / "shared" / "data")) / "nist"
PARAMETERS, DATA = slice(40, 50), 60  # The lines on which every file has them.


def rational(b, x):
    top = (b.size + 1) // 2
    return np.polyval(b[:top][::-1], x) / np.polyval([*b[top:][::-1], 1], x)


def decays(b, x):
    return sum(size * exp(-rate * x) for size, rate in b.reshape(-1, 2))


def peaks(b, x):
    bells = (size * exp(-(((x - at) / width) ** 2)) for size, at, width in b[2:].reshape(-1, 3))
    return decays(b[:2], x) + sum(bells)


def cycles(b, x):
    terms = np.r_[12, b[1:]].reshape(-1, 3)
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in terms)


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x, heat: b[0] - b[1] * x * exp(-b[2] * heat),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    **dict.fromkeys(["BoxBOD", "Misra1a"], lambda b, x: b[0] * (1 - exp(-b[1] * x))),
    **dict.fromkeys(["Chwirut1", "Chwirut2"], lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x)),
    **dict.fromkeys(["Gauss1", "Gauss2", "Gauss3"], peaks),
    **dict.fromkeys(["Hahn1", "Kirby2", "Thurber"], rational),
    **dict.fromkeys(["Lanczos1", "Lanczos2", "Lanczos3"], decays),
}


@dataclass
class DataSet:
    name: str
    starts: np.ndarray
    certified: np.ndarray
    deviations: np.ndarray
    observed: np.ndarray
    predictors: np.ndarray

    def residuals(self, b):
        with np.errstate(all="ignore"):
            return MODELS[self.name](b, *self.predictors) - self.observed

    def has_values(self, b):
        """Return whether four digits of each certified value are right."""
        return np.allclose(b, self.certified, rtol=1e-4, atol=0)

    def has_deviations(self, stderr):
        return np.allclose(stderr, self.deviations, rtol=0.01, atol=0)


def load(name):
    lines = (FOLDER / f"{name}.dat").read_text().splitlines()
    table = np.array(
        [line.split("=")[1].split() for line in lines[PARAMETERS] if "=" in line], float
    )
    observed, *predictors = np.loadtxt(lines[DATA:], unpack=True)
    observed = np.log(observed) if name == "Nelson" else observed
    return DataSet(name, table.T[:2], table[:, 2], table[:, 3], observed, np.array(predictors))
