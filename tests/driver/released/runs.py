"""The runs whose checkpoints each release has left here. To add a release's, put it on the path:

    PYTHONPATH=RELEASE/src python tests/driver/released/runs.py

Beside each checkpoint is the result that the release gave. Neither is ever written again.
"""

import json
from pathlib import Path

import numpy as np

import zoro

X0 = np.linspace(0.5, 1.5, 6)
T = np.linspace(0, 3, 12)
OBSERVED = 2 * np.exp(-T) + 0.01 * np.sin(37 * T)


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (2 + x[0]) ** 2 + (x[4] - x[1]) ** 2


def decay(p):
    return p[0] * np.exp(-p[1] * T) - OBSERVED


def bowl(x):
    return np.sum(np.arange(1, 7) * (x - 2) ** 2)


def minimization(watch, **options):
    return zoro.minimize(watch(valley), X0, bounds=(-5, 5), **options)


def summed_fit(watch, **options):
    return zoro.minimize(watch(lambda p: decay(p) @ decay(p) / 2), [5, 4], **options)


def in_a_ball(watch, **options):
    return zoro.minimize(watch(bowl), X0, regularizer=zoro.L2Ball(3), **options)


def fit(watch, **options):
    return zoro.least_squares(watch(decay), [5, 4], bounds=(0.1, 9), log_scale=True, **options)


def constrained(watch, **options):
    limit = zoro.OutputConstraint(ub=9)
    return zoro.minimize(watch(lambda x: (bowl(x), [x @ x])), X0, constraints=limit, **options)


# Each run with the queries after which it was cut off. Release 0.1.0 had neither residuals nor
# output constraints, so its users summed the squares, and constrained x by a regularizer.
RUNS = {
    "0.1.0": {minimization: 45, summed_fit: 20, in_a_ball: 20},
    "0.2.0": {minimization: 45, fit: 12, constrained: 30},
}

if __name__ == "__main__":
    for run, queries in RUNS[zoro.__version__].items():
        path = Path(__file__).with_name(f"{zoro.__version__}-{run.__name__}.db")
        assert not path.exists()
        result = run(lambda fun: fun, checkpoint=path, max_evals=queries, rng=0)
        fields = {**result, **{name: getattr(result, name, None) for name in ("points", "outputs")}}
        plain = {name: np.asarray(value).tolist() for name, value in fields.items()}
        path.with_suffix(".json").write_text(json.dumps(plain) + "\n")
