import numpy as np
import pytest
from zoro.methods.paper.loop.noise import Line, measure_curvature, measure_noise


def answer(asking, fun):
    """Drive a generator with an objective, and return its result."""
    try:
        probes = next(asking)
        while True:
            probes = asking.send(np.array([fun(probes.build(i)) for i in range(probes.count)]))
    except StopIteration as end:
        return end.value


def line(x, seed, lower=-np.inf, upper=np.inf):
    limits = np.full(x.size, lower), np.full(x.size, upper)
    return Line(x, np.ones(x.size), *limits, np.random.default_rng(seed))


def smooth(x):
    return 3 + np.sin(x).sum() / 10


@pytest.mark.parametrize(
    ("spoil", "bound", "random"),
    [
        (lambda value, rng: value, 4e-16, False),
        (lambda value, rng: float(np.float32(value)), 1.2e-7, False),
        (lambda value, rng: round(value, 3), 5e-4, False),
        (lambda value, rng: value + 1e-5 * rng.uniform(-1, 1), 1e-5, True),
    ],
)
def test_noise_is_measured_within_a_small_factor(spoil, bound, random):
    for seed in range(20):
        rng = np.random.default_rng([seed, 1])
        x, fun = rng.uniform(0, 1, 6), lambda x, rng=rng: spoil(smooth(x), rng)
        noise = answer(measure_noise(line(x, seed), fun(x)), fun)
        assert bound / 4 < noise.bound < 4 * bound
        assert noise.random == random


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_curvature_is_measured_through_noise(noise):
    rng, ray = np.random.default_rng(1), line(np.zeros(6), 0)
    direction = ray.at([1.0]).build(0)
    found = answer(
        measure_curvature(ray, 0.0, noise), lambda x: 5 * x @ x + noise * rng.uniform(-1, 1)
    )
    assert found == pytest.approx(10 * direction @ direction, rel=0.1)


def test_the_line_moves_every_variable_and_stays_in_the_bounds():
    x = np.array([0, 0.01, 0.5, 0.99, 1])
    end = line(x, 0, lower=0, upper=1).at([0.5]).build(0)
    assert ((end >= 0) & (end <= 1) & (np.abs(end - x) >= 0.25)).all()
