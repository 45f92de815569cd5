import numpy as np
import pytest

from tests.attack.support import Recorded
from zoro.attack import Outcome, median_defence
from zoro.attack.effects import SCATTER, Effects
from zoro.attack.oracle import Victim
from zoro.attack.pixels import saturated_colours
from zoro.attack.random_search import random_search
from zoro.attack.restore import put_back
from zoro.attack.rivals import Rivals


def test_putting_back_tests_groups():
    needed = [5, 400, 777]

    def model(images):
        return np.eye(2)[images.reshape(len(images), -1)[:, needed].all(axis=1).astype(int)]

    oracle = Victim(model, np.zeros((32, 32)), None, 10_000)
    found = put_back(oracle, oracle.ask(np.full((1024, 1), 255, np.uint8)), np.zeros(1024))
    assert oracle.changed(found.pixels).tolist() == needed
    assert oracle.nfev < 120


def test_random_search_holds_a_fixed_number_of_saturated_pixels():
    model = Recorded(lambda images: np.tile([1.0, 0.0], (len(images), 1)))
    oracle = Victim(model, np.full((224, 224, 3), 128, np.uint8), None, 30)
    random_search(oracle, np.random.default_rng(0))
    assert len(model.images) == 30
    for image in model.images[1:]:
        changed = image[(image != 128).any(axis=2)]
        assert len(changed) == 150
        assert set(changed.ravel()) == {0, 255}


def test_effects_are_learned_from_sums_and_spread_to_neighbours():
    effects, weights = Effects(16, 16, saturated_colours(1)), np.ones(2)
    helpful, harmful, idle, white = 3 * 16 + 3, 12 * 16 + 12, 3 * 16 + 12, np.ones(2, int)
    for _ in range(10):
        effects.observe(np.array([helpful, idle]), white, weights, 1.0)
        effects.observe(np.array([harmful, idle]), white, weights, -1.0)
        effects.observe(np.array([helpful, harmful]), white, weights, 0.0)
    assert effects._mean[[helpful, idle, harmful], 1] == pytest.approx([1, 0, -1], abs=SCATTER / 3)
    assert effects.hope()[helpful + 1, 1] > effects.hope()[harmful + 1, 1] + 0.5


def test_a_class_whose_probability_underflows_does_not_draw_the_search():
    rivals, before = Rivals(1000), np.r_[5.0, np.full(998, 20.0), 744.0]
    after = np.r_[5.1, np.full(998, 20.0), 103.0]
    gains = [rivals.gain(before, after) for _ in range(1000)]
    assert gains[-1] < 0


def outcome(original, image, success=True):
    figures = dict.fromkeys(["pixels_changed", "l2", "nfev", "search_pixels", "search_nfev"], 0)
    return Outcome(
        correct=True,
        success=success,
        label=0,
        prediction=1,
        original=original,
        image=image,
        **figures,
    )


def bright_centre(images):
    return np.stack([np.full(len(images), 0.5), images[:, 2, 2]], axis=1)


def test_the_filter_is_scored_as_in_the_paper():
    dark, speck = np.zeros((2, 5, 5))
    speck[2, 2] = 1
    bright, hole = 1 - dark, 1 - speck
    recovered, kept = outcome(dark, speck), outcome(dark, bright)
    distorted, both = outcome(hole, speck), outcome(hole, bright)
    outcomes = [recovered] * 4 + [kept] * 3 + [distorted] * 2 + [both, outcome(hole, hole, False)]
    defence = median_defence(bright_centre, outcomes, 3)
    rates = defence.recovery_rate, defence.distortion_rate, defence.total_reduction
    assert rates == pytest.approx((0.6, 0.3, 0.6))
    assert median_defence(bright_centre, outcomes, 1).recovery_rate == 0
    assert np.isnan(median_defence(bright_centre, [], 3).total_reduction)


def test_the_filter_keeps_channels_apart():
    red, model = np.full((5, 5, 3), (1.0, 0, 0)), Recorded(lambda images: np.eye(2))
    median_defence(model, [outcome(red, red)], 3)
    assert np.array_equal(model.images, [red, red])


@pytest.mark.parametrize("size", [0, 2.5, 32])
def test_a_wrong_filter_size_is_refused(size):
    with pytest.raises(ValueError, match="from 1 to 31"):
        median_defence(bright_centre, [], size)
