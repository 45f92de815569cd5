import numpy as np
import pytest
from scipy import sparse, stats
from scipy.spatial.distance import cdist

from zoro import Prior
from zoro.prior import covariance, fields
from zoro.prior.whitening import Whitening
from zoro.space import Space


def covariance_of(prior):
    root = prior._root
    factor = root.colour(np.eye(root.rank))
    assert np.allclose(root.project(np.eye(root.size)), factor.T)
    return factor.T @ factor * np.outer(prior.sd, prior.sd)


def shuffled_blocks(ranks=None):
    rng, sizes = np.random.default_rng(0), [1, 3, 3, 7, 1, 2]
    factors = [rng.normal(size=(size, min(size, ranks or size))) for size in sizes]
    cov = sparse.block_diag([f @ f.T for f in factors] + [[[0.0]]]).toarray()
    order, units = rng.permutation(len(cov)), 10 ** rng.uniform(-6, 6, len(cov))
    return cov[order][:, order] * np.outer(units, units)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.coo_array])
@pytest.mark.parametrize("ranks", [None, 2], ids=["regular", "singular"])
def test_the_root_of_shuffled_blocks_in_any_units_gives_the_covariance(kind, ranks):
    cov = shuffled_blocks(ranks)
    prior = Prior(np.zeros(len(cov)), cov=kind(cov))
    assert np.all(np.abs(covariance_of(prior) - cov) <= 1e-9 * np.outer(prior.sd, prior.sd))
    assert (prior._root.rank < 17) == bool(ranks)


def test_a_large_sparse_block_is_factored_as_one(monkeypatch):
    monkeypatch.setattr(covariance, "MAX_DENSE", 50)
    order = np.random.default_rng(0).permutation(200)
    band = sparse.diags([0.4, 1.0, 0.4], [-1, 0, 1], (200, 200), "csr")[order][:, order]
    assert np.allclose(
        covariance_of(Prior(np.zeros(200), cov=4 * band)), 4 * band.toarray(), atol=1e-4
    )
    with pytest.raises(ValueError, match="indefinite"):
        Prior(np.zeros(200), cov=band - 0.4 * sparse.identity(200))


def test_a_covariance_that_was_rounded_to_six_digits_is_accepted():
    factor = np.random.default_rng(0).normal(size=(60, 5))
    cov = np.vectorize(lambda entry: float(f"{entry:.5e}"))(factor @ factor.T)
    assert np.allclose(covariance_of(Prior(np.zeros(60), cov=cov)), cov, atol=1e-3)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("cov", "words"),
    [
        ([[1, 0, 0], [0, 1, 0.5], [0, 0.2, 1]], "symmetric.*'b' and 'c' is 0.5, and 0.2"),
        ([[1, 0, 0.5], [0, 1, 0], [0, 0, 1]], "symmetric.*'a' and 'c'"),
        ([[1, 0, 2], [0, 1, 0], [2, 0, 1]], "indefinite.*'a' and 'c' is 2"),
        ([[1, 0.1, 0], [0.1, 0, 0], [0, 0, 1]], "indefinite.*'a' and 'b'"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "indefinite.*'a', 'b', 'c'"),
        ([[1, 0, 0], [0, -1, 0], [0, 0, 1]], "'b' the variance -1"),
        ([[1, np.nan, 0], [np.nan, 1, 0], [0, 0, 1]], "finite.*'a' and 'b'"),
        ([[1, 0], [0, 1]], r"3 parameters, but has shape \(2, 2\)"),
    ],
)
def test_a_wrong_covariance_is_refused_by_its_entry(kind, cov, words):
    with pytest.raises(ValueError, match=words):
        Prior(np.zeros(3), cov=kind(np.array(cov, float)), names=["a", "b", "c"])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Prior([0, 0]), "either sd or cov"),
        (lambda: Prior([0, 0], 1, np.eye(2)), "not both"),
        (lambda: Prior([0, np.nan], 1), "nan for parameter 1"),
        (lambda: Prior([0, 0], [1, -1]), "-1.0 for parameter 1"),
        (lambda: Prior([0, 0], np.eye(2)), "one for each parameter"),
        (lambda: Prior([0, 0], cov=[1, 1]), "give sd"),
        (lambda: Prior(np.zeros(50_000), cov=np.broadcast_to(1.0, (50_000,) * 2)), "10,000"),
        (lambda: Prior.field([0, 1], 0, 1, 0), "length must be positive"),
        (lambda: Prior.field([0, np.inf], 0, 1, 1), "places must be finite"),
        (lambda: Prior.field([0, 1], 0, 1, 1, kind="linear"), "'exponential' or"),
        (lambda: Prior.from_members([[1, 2]]), "two or more rows"),
        (lambda: Prior.from_members([[1, 2], [3, np.nan]]), "Member 1 has nan for parameter 1"),
    ],
)
def test_wrong_arguments_are_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize("kind", fields.KINDS)
@pytest.mark.parametrize(("most", "error"), [(4096, 1e-8), (100, 0.08)], ids=["exact", "large"])
def test_a_field_has_its_correlation_with_a_length_for_each_axis(kind, most, error, monkeypatch):
    monkeypatch.setattr(fields, "MAX_FACTORED", most)
    places = np.indices((18, 18)).reshape(2, -1).T
    h = cdist(places / [6, 3], places / [6, 3])
    right = {
        "exponential": np.exp(-h),
        "gaussian": np.exp(-h * h),
        "spherical": (1 - h.clip(max=1)) ** 2 * (1 + h / 2),
    }[kind]
    prior = Prior.field(places, 5.0, 2.0, [6, 3], kind)
    assert np.abs(covariance_of(prior) / 4 - right).max() < error
    assert (
        prior._root.likeness[[19], [20]] == pytest.approx(right[19, 20], abs=1e-9)
        or kind == "spherical"
    )


@pytest.mark.parametrize("shape", [(5, 12), (40, 4)])
def test_an_ensemble_gives_its_own_mean_and_covariance(shape):
    members = np.random.default_rng(0).normal(3, 2, shape)
    members[:, 1] = 0.1
    prior = Prior.from_members(members)
    assert np.allclose(prior.mean, members.mean(axis=0))
    assert np.allclose(covariance_of(prior), np.cov(members.T))
    assert np.all(prior.sample(3, rng=0)[:, 1] == 0.1)


def test_bounds_cut_each_marginal_off_exactly():
    bounds = np.array([(1, np.inf), (-1, 2), (-np.inf, np.inf), (0.999, 1.001)])
    frame = Whitening(Prior(np.ones(4), 2.0), Space(np.ones(4), bounds))
    latent = np.linspace(-5, 5, 21)[:, None] * np.ones(4)
    right = stats.truncnorm.ppf(stats.norm.cdf(latent), *(bounds.T - 1) / 2, loc=1, scale=2)
    assert np.allclose(frame.points(frame.squeeze(latent)), right, atol=1e-7)
    slope = (frame.squeeze(latent + 1e-4) - frame.squeeze(latent - 1e-4)).mean(axis=0) / 2e-4
    assert np.allclose(frame.mean_slope(latent, frame.squeeze(latent)), slope, rtol=1e-4)
