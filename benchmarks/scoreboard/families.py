"""Problems that have no bars: a guard against tuning `auto` to the scoreboard.

Where the optimum is not known in closed form, L-BFGS-B finds it from exact gradients.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from benchmarks.scoreboard.problems import Problem, coupled, exact, rotation


def embedded(inner, size, d, rng, **options):
    """A function of `size` variables among d, from the origin."""
    active = rng.choice(d, size, replace=False)
    return Problem(lambda x: inner(x[active]), np.zeros(d), **options)


def reactions(rng):
    """An ODE: 300 log rate constants of a reaction network, fitted to three species' time courses.

    Rates span four decades, so that a few dozen reactions carry most of the flux.
    """
    species, count = 60, 300
    source = rng.integers(species, size=count)
    sink = (source + rng.integers(1, species, size=count)) % species
    partner = rng.integers(species, size=count)
    nominal = 10 ** rng.uniform(-4, 0.3, count)
    flow = np.zeros((species, count))
    flow[source, np.arange(count)], flow[sink, np.arange(count)] = -1, 1
    start = np.where(np.arange(species) < 5, 1.0, 0.0)

    def simulate(x):
        rates, c, path = nominal * np.exp(x), start, []

        def speed(c):  # Each reaction is catalysed by its partner.
            return flow @ (rates * c[source] * (1 + c[partner]))

        for _ in range(20):  # The midpoint rule.
            c = c + 0.15 * speed(c + 0.075 * speed(c))
            path.append(c)
        return np.array(path)

    data = simulate(rng.normal(0, 0.5, count))
    seen = np.argsort(-np.ptp(data, axis=0))[:3]

    @np.errstate(all="ignore")  # Fast reactions make the steps unstable, as in real simulators.
    def misfit(x):
        return np.sum((simulate(x) - data)[:, seen] ** 2)

    return Problem(misfit, np.zeros(count), tolerance=1e-3, bounds=(-2, 2))


def conduction(rng):
    """A PDE: the log conductivity of 400 cells of a cooled rod, from eight thermometers."""
    cells = 400
    heaters = rng.choice(np.arange(20, cells - 20), 2, replace=False)
    sensors = (heaters[:, None] + [-6, -2, 1, 5]).ravel()
    load = np.isin(np.arange(cells - 1), heaters).astype(float)

    def temperatures(x):
        k = np.exp(x)
        return linalg.solveh_banded([-k[:-1], k[:-1] + k[1:] + 0.05], load)[sensors]

    data = temperatures(rng.normal(0, 0.5, cells))
    return Problem(
        lambda x: np.sum((temperatures(x) - data) ** 2),
        np.zeros(cells),
        tolerance=1e-4,
        bounds=(-3, 3),
    )


def ridge(rng):
    """Hyperparameters: a ridge penalty for each of 285 polynomial features of the diabetes data.

    The data are from Efron, Hastie, Johnstone and Tibshirani (2004), as scikit-learn ships them.
    """
    from sklearn.datasets import load_diabetes
    from sklearn.preprocessing import PolynomialFeatures, scale

    features, outcome = load_diabetes(return_X_y=True)
    features = scale(PolynomialFeatures(3, include_bias=False).fit_transform(scale(features)))
    train, test = np.array_split(rng.permutation(outcome.size), 2)
    outcome = scale(outcome)
    gram, moment = features[train].T @ features[train], features[train].T @ outcome[train]

    def loss_and_gradient(x):
        factor = linalg.cho_factor(gram + np.diag(100 * np.exp(x)))
        weights = linalg.cho_solve(factor, moment)
        errors = features[test] @ weights - outcome[test]
        adjoint = linalg.cho_solve(factor, features[test].T @ errors)
        return errors @ errors / test.size, -200 * np.exp(x) * adjoint * weights / test.size

    x0 = np.zeros(moment.size)
    best = exact(loss_and_gradient, x0, [(-2, 2)] * x0.size)
    return Problem(lambda x: loss_and_gradient(x)[0], x0, best, tolerance=0.05, bounds=(-2, 2))


def logistic(rng):
    """A dense gradient, an L1 penalty and a sparse solution, with a loss that is not quadratic."""
    features, weight = rng.standard_normal((200, 400)), 0.06
    signed = features * np.sign(features[:, :8] @ rng.uniform(1, 2, 8))[:, None]

    def split(z):  # x is the difference of two parts that are not negative.
        margins = signed @ (z[:400] - z[400:])
        gradient = -signed.T @ special.expit(-margins) / 200
        value = np.logaddexp(0, -margins).mean() + weight * z.sum()
        return value, np.concatenate([gradient, -gradient]) + weight

    best = exact(split, np.zeros(800), [(0, None)] * 800)
    return Problem(
        lambda x: np.logaddexp(0, -signed @ x).mean(), np.zeros(400), best, 1e-4, l1=weight
    )


def log_cosh(rng, size=25, **options):
    """Quadratic only near its minimum."""
    mix = rng.standard_normal((2 * size, size)) @ (rotation(size, rng) * np.logspace(-1, 0, size)).T
    centre = rng.standard_normal(size)

    def inner(u):
        r = mix @ (u - centre)
        return np.sum(np.logaddexp(r, -r) - np.log(2))

    return embedded(inner, size, 3000, rng, **{"tolerance": 1e-5, **options})


def chain(rng):
    """Each variable has a slope only once its neighbour has moved."""

    def inner(u):
        return np.sum(np.diff(u, prepend=1.0) ** 2)

    return embedded(inner, 15, 2000, rng, tolerance=1e-4)


def kinked(rng):
    root, centre = rotation(12, rng) * np.logspace(-0.5, 0, 12), rng.standard_normal(12)

    def inner(u):
        r = (u - centre) @ root
        return r @ r / 2 + 0.1 * np.abs(r).sum()

    return embedded(inner, 12, 1000, rng, tolerance=1e-3)


def units(rng):
    """Units from 0.001 to 1,000, of which neither x0 nor bounds give a hint."""
    problem, unit = log_cosh(rng, 12), 10 ** rng.uniform(-3, 3, 3000)
    return replace(problem, f=lambda x: problem.f(x / unit))


def far(rng, **options):
    """The optimum is a thousand away, and f has a constant of a million."""
    problem = coupled(2000, rng, s=15, **options)
    return replace(problem, f=lambda x: 1e6 + problem.f(x / 1000), optimum=1e6)


def ripple(rng):
    """Biased noise: a fixed ripple of 0.01% of the gap, which repeats cannot average away."""
    problem = coupled(2000, rng, s=15, tolerance=2e-3)
    height, wave = 1e-4 * problem.f(problem.x0), 100 * rng.standard_normal(2000)
    return replace(problem, f=lambda x: problem.f(x) + height * (1 + np.sin(wave @ x)), rough=True)


def relative(rng):
    """Noise of 1% of the value, which the referee counts as part of f."""
    problem, draws = (
        coupled(2000, rng, s=10, tolerance=1e-4),
        np.random.default_rng(rng.integers(99)),
    )
    return replace(problem, f=lambda x: problem.f(x) * draws.uniform(0.99, 1.01), rough=True)


def flaky(rng):
    """One query in ten fails, and so do all that go far past the optimum."""
    problem = coupled(2000, rng, s=15)
    ceiling = 2 * problem.f(problem.x0)

    def f(x):
        value = problem.f(x)
        return np.nan if value > ceiling or 0.85 < 1e9 * np.abs(x).sum() % 1 < 0.95 else value

    return replace(problem, f=f)


def dense_tail(rng):
    """Ten strong variables, and 2,000 weak ones that hold too little to be worth finding."""
    problem, centre = coupled(2000, rng, s=10, tolerance=1e-3), rng.standard_normal(2000)
    active = np.array(
        [problem.f(np.eye(1, 2000, i)[0]) != problem.f(problem.x0) for i in range(2000)]
    )
    weights = ~active * 1e-7 * problem.f(problem.x0)
    return replace(problem, f=lambda x: problem.f(x) + weights @ (x - centre) ** 2)


def dense(rng, **options):
    """No sparsity at all, and more variables than a model can hold."""
    centre = rng.standard_normal(600)

    def f(x):
        u = x - centre
        return np.sum(np.hypot(1, u) - 1) + np.sum(np.diff(u) ** 2) / 4

    return Problem(f, np.zeros(600), **{"tolerance": 1e-4, **options})


def singular(rng):
    """Powell's function, whose Hessian is singular at the minimum."""

    def inner(u):
        a, b, c, d = (u.reshape(-1, 4) + np.array([3.0, -1.0, 0.0, 1.0])).T
        return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)

    return embedded(inner, 16, 1000, rng)


def sources(rng, size=1000, width=2.0, count=6):
    """A few non-negative sources, from zero. Each is seen blurred over its neighbours."""
    offsets = np.arange(-6 * width, 6 * width + 1)
    blur, truth = np.exp(-((offsets / width) ** 2) / 2), np.zeros(size)
    truth[rng.choice(size, count, replace=False)] = rng.uniform(0.5, 2, count)
    return Problem(
        lambda x: np.sum(np.convolve(x - truth, blur, "same") ** 2),
        np.zeros(size),
        tolerance=1e-3,
        bounds=(0, np.inf),
    )


def leaks(rng):
    """The same with effects that fade exponentially, and that saturate, within a box."""
    fade, truth = 0.4 ** np.abs(np.arange(-20, 21)), np.zeros(2000)
    truth[rng.choice(2000, 5, replace=False)] = rng.uniform(0.3, 0.9, 5)
    data = np.log1p(np.convolve(truth, fade, "same"))
    return Problem(
        lambda x: np.sum((np.log1p(np.convolve(x, fade, "same")) - data) ** 2),
        np.zeros(2000),
        tolerance=1e-4,
        bounds=(0, 1),
    )


def products(rng):
    """Pairs of variables that act only through their products and ratios."""
    wanted = rng.uniform(0.5, 2, (2, 6))

    def inner(u):
        a, b = np.exp(u.reshape(2, -1))
        return np.sum((a * b - wanted[0]) ** 2 + (a / (1 + b) - wanted[1] / 2) ** 2)

    return embedded(inner, 12, 4000, rng, tolerance=1e-5)


FAMILIES = {
    "reactions-300": reactions,
    "conduction-400": conduction,
    "ridge-285": ridge,
    "logistic-400": logistic,
    "log-cosh-3k": log_cosh,
    "singular-1k": singular,
    "chain-2k": chain,
    "sources-1k": sources,
    "leaks-2k": leaks,
    "products-4k": products,
    "kinked-1k": kinked,
    "units-3k": units,
    "far-2k": far,
    "wide-5k": lambda rng: coupled(5000, rng, s=60, tolerance=1e-4),
    "dense-tail-2k": dense_tail,
    "dense-600": dense,
    "flaky-2k": flaky,
    "ripple-2k": ripple,
    "relative-2k": relative,
    "loud-2k": lambda rng: coupled(2000, rng, s=10, noise=1e-2, tolerance=3e-2),
    "loud-far-2k": lambda rng: far(rng, noise=1e-3, tolerance=1e-2),
    "noisy-log-cosh-3k": lambda rng: log_cosh(rng, 12, noise=1e-3, tolerance=1e-2),
    "noisy-dense-600": lambda rng: dense(rng, noise=1e-5, tolerance=1e-2),
}
