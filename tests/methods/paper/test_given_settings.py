"""With every setting given, the queries and the iterates are the published ones."""

import numpy as np
import pytest

import zoro
from zoro.methods.base import Status

SIZE, STEP, RADIUS = 100, 0.3, 1e-3
WEIGHTS = np.zeros(SIZE)
WEIGHTS[[4, 30, 71]] = 1, 2, 0.5
X0 = np.linspace(1, 300, SIZE) ** np.resize([1, -1], SIZE)  # Scales that must play no part.


def bowl(x):
    return 0.5 * WEIGHTS @ x**2


def iterations(method, count, fun=bowl, x0=X0, **options):
    """Return (x, its probes' offsets over the radius, their changes in f, next x) for each."""
    seen, ends = [], [1]

    def note(x):
        ends.append(len(seen))
        if len(ends) > count:
            raise StopIteration

    recording = lambda x: seen.append(x.copy()) or fun(x)  # noqa: E731
    zoro.minimize(recording, x0, method=method, callback=note, rng=0, **options)
    found = []
    for start, end in zip(ends, ends[1:], strict=False):  # noqa: RUF007
        x, probes = seen[start - 1], np.array(seen[start : end - 1])
        changes = np.array([fun(probe) - fun(x) for probe in probes])
        found.append((x, np.round((probes - x) / RADIUS, 6), changes, seen[end - 1]))
    assert len(found) == count
    return found


@pytest.mark.parametrize("rows", ["independent", "shifted"])
def test_zoro_is_algorithm_1(rows):
    method = zoro.ZORO(sparsity=3, samples=40, step=STEP, radius=RADIUS, rows=rows)
    run = iterations(method, 5, regularizer=zoro.L1(0.01))
    directions = run[0][1]
    assert directions.shape == (40, SIZE)
    assert set(directions.ravel()) == {-1, 1}
    assert np.array_equal(directions[1, :-1], directions[0, 1:]) == (rows == "shifted")
    for x, probes, _, following in run:
        np.testing.assert_array_equal(probes, directions)
        moved = x - STEP * WEIGHTS * x
        np.testing.assert_allclose(following, moved - np.clip(moved, -0.003, 0.003), atol=1e-7)


@pytest.mark.parametrize("samples", [None, 200])
def test_a_given_sparsity_limits_a_dense_gradient(samples):
    method = zoro.ZORO(sparsity=40, samples=samples, step=STEP, radius=RADIUS)
    for x, probes, _, following in iterations(method, 2, lambda x: x @ x):
        assert len(probes) == (samples or SIZE)
        assert np.count_nonzero(following - x) == 40


def test_too_few_samples_for_an_intercept_give_the_papers_differences():
    method = zoro.ZORO(sparsity=1, samples=1, step=STEP, radius=RADIUS)
    for x, probes, changes, following in iterations(method, 3, lambda x: x @ x, [2.0]):
        np.testing.assert_allclose(following, x - STEP * probes[0] * changes / RADIUS)


def test_adazoro_keeps_a_support_cheaply():
    run = iterations(zoro.AdaZORO(sparsity=3, samples=40, step=STEP, radius=RADIUS), 4)
    assert [len(probes) for _, probes, _, _ in run] == [40, 11, 11, 11]
    for x, _, _, following in run:
        np.testing.assert_allclose(following, x - STEP * WEIGHTS * x, atol=1e-7)


def test_adazoro_sees_a_changed_support():
    method, x0 = zoro.AdaZORO(sparsity=3, step=0.5, radius=RADIUS), np.arange(1.0, SIZE + 1)
    run = iterations(method, 4, lambda x: np.sort(x**2)[-3:].sum(), x0)
    np.testing.assert_allclose(run[-1][-1], np.where(x0 > SIZE - 12, 0, x0), atol=1e-6)


@pytest.mark.parametrize("tolerance", [0.3, 0.01])
def test_adazoro_raises_the_sparsity_to_meet_its_tolerance_and_repeats_no_probe(tolerance):
    slopes = np.random.default_rng(0).permutation(0.7 ** np.arange(1000))
    method = zoro.AdaZORO(sparsity=1, tolerance=tolerance, step=1.0, radius=RADIUS)
    ((_, probes, _, following),) = iterations(method, 1, lambda x: slopes @ x, np.zeros(1000))
    error = np.linalg.norm(following + slopes) / np.linalg.norm(slopes)
    assert tolerance / 10 < error < 2 * tolerance
    assert len(np.unique(probes, axis=0)) == len(probes) < 200


def test_adazoro_goes_dense_and_then_pays_only_for_differences():
    run = iterations(zoro.AdaZORO(step=STEP, radius=RADIUS), 3, lambda x: x @ x, np.ones(SIZE))
    assert SIZE < len(run[0][1]) < 2 * SIZE
    assert [len(probes) for _, probes, _, _ in run[1:]] == [SIZE, SIZE]
    np.testing.assert_allclose(run[0][-1], 1 - STEP * (2 + RADIUS))


def test_adazoro_returns_to_sensing_when_the_gradient_thins_out():
    weights = np.where(WEIGHTS > 0, 0.1, 1.0)
    method = zoro.AdaZORO(step=1.0, radius=1e-6)
    run = iterations(method, 4, lambda x: 0.5 * weights @ x**2, np.ones(SIZE))
    assert len(run[1][1]) == SIZE
    assert len(run[3][1]) < 20


def test_block_zoro_probes_and_shrinks_only_its_block():
    method = zoro.BlockZORO(block_size=50, sparsity=3, samples=30, step=STEP, radius=RADIUS)
    blocks = set()
    for x, probes, _, following in iterations(method, 4, regularizer=zoro.L1(0.001)):
        block = probes[0] != 0
        blocks.add(block.tobytes())
        assert (len(probes), block.sum()) == (30, 50)
        assert (np.abs(probes) == block).all()
        moved = x - STEP * WEIGHTS * x - STEP * 0.001
        np.testing.assert_allclose(following, np.where(block, moved, x), atol=1e-6)
    assert len(blocks) == 4


def test_lasso_minimizes_the_papers_objective():
    method = zoro.LASSO(penalty=0.5, samples=60, step=STEP, radius=RADIUS)
    for x, probes, changes, following in iterations(method, 2):
        gradient = (x - following) / STEP
        residual = changes / RADIUS - probes @ gradient
        pull = 2 * (residual - residual.mean()) @ probes / 60
        assert np.abs(pull).max() < 0.51
        np.testing.assert_allclose(
            pull[gradient != 0], 0.5 * np.sign(gradient[gradient != 0]), 0.02
        )


@pytest.mark.parametrize(
    ("method", "count", "divisor"),
    [
        (zoro.FDSA(step=STEP, radius=RADIUS), SIZE, 1),
        (zoro.ZOSCD(samples=7, step=STEP, radius=RADIUS), 7, 1),
        (zoro.ZOSGD(samples=7, step=STEP, radius=RADIUS), 7, 7),
        (zoro.SPSA(step=STEP, radius=RADIUS), 2, 2),
    ],
)
def test_baselines_step_along_their_difference_quotients(method, count, divisor):
    def tilted(x):  # Every step moves x, so no probe is one that has been run before.
        return bowl(x) + 0.01 * x.sum()

    for x, probes, changes, following in iterations(method, 4, tilted, bounds=(-1e4, 1e4)):
        assert len(probes) == count
        assert set(np.abs(probes).sum(axis=1)) == {1 if divisor == 1 else SIZE}
        np.testing.assert_allclose(
            x - following, STEP * changes @ probes / RADIUS / divisor, atol=1e-6
        )


def test_zo_adamm_is_amsgrad():
    method = zoro.ZOAdaMM(samples=7, step=STEP, radius=RADIUS, momentum=0.8, decay=0.5)
    mean = square = peak = 0
    for x, probes, changes, following in iterations(method, 5):
        gradient = changes @ probes / RADIUS / 7
        mean, square = 0.8 * mean + 0.2 * gradient, 0.5 * square + 0.5 * gradient**2
        peak = np.maximum(peak, square)
        np.testing.assert_allclose(x - following, STEP * mean / np.sqrt(peak), atol=1e-6)


def test_noise_and_curvature_give_the_papers_radius():
    method = zoro.ZORO(sparsity=3, step=STEP, curvature=4.0)
    ((_, probes, _, _),) = iterations(method, 1, noise=9e-6)
    np.testing.assert_allclose(np.abs(probes) * RADIUS, 2 * np.sqrt(9e-6 / 4.0))


@pytest.mark.parametrize("kind", [zoro.ZORO, zoro.SPSA, zoro.ZOSGD])
def test_the_centre_moves_inward_so_that_no_probe_is_clipped(kind):
    method = kind(step=1e-6, radius=RADIUS)
    ((_, probes, _, _),) = iterations(method, 1, x0=np.ones(SIZE), bounds=(0, 1))
    assert {-2, 0} <= set(probes.ravel()) <= {-2, -1, 0}


def test_a_given_step_backs_off_only_where_the_objective_fails():
    seen = []
    fun = lambda x: x @ x if x[0] > -0.3 else np.nan  # noqa: E731
    zoro.minimize(fun, [1.0], method=zoro.FDSA(step=0.9), callback=seen.append, max_evals=100)
    np.testing.assert_allclose(np.ravel(seen[:3]), [0.28, -0.224, 0.1792], atol=1e-5)


@pytest.mark.parametrize("step", [1.01, 1e3, 1e300])
@pytest.mark.parametrize(
    "kind", [zoro.ZORO, zoro.AdaZORO, zoro.BlockZORO, zoro.LASSO, zoro.FDSA, zoro.SPSA, zoro.ZOSCD]
)
def test_a_step_that_diverges_is_named(kind, step):
    def fun(x):
        with np.errstate(over="ignore"):
            return x[0] ** 2

    result = zoro.minimize(fun, np.ones(3), method=kind(step=step), rng=0, max_evals=20_000)
    assert result.status == Status.DIVERGED
    assert "Lower step" in result.message
    assert result.fun == fun(result.x) <= 1


def test_a_given_step_down_an_endless_slope_stops():
    result = zoro.minimize(np.sum, np.zeros(3), method=zoro.FDSA(step=1.0), max_evals=20_000)
    assert result.status == Status.DIVERGED
    assert "unbounded" in result.message


def test_a_radius_below_the_rounding_is_not_called_convergence():
    method = zoro.FDSA(radius=1e-10)
    result = zoro.minimize(lambda x: np.float32(x @ x), np.full(3, 0.7), method=method, rng=0)
    assert (result.success, result.status) == (False, Status.STALLED)
    assert "settings" in result.message
