"""The attack on one image."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from zoro.attack.descent import SETTINGS, descend
from zoro.attack.greedy import grow
from zoro.attack.oracle import Model, Victim, answers
from zoro.attack.pixels import Image, Pixels, check_image
from zoro.attack.random_search import random_search
from zoro.attack.restore import put_back
from zoro.driver.run.options import Seed
from zoro.methods.base import Method

SEARCHES = {"auto": grow, "random-search": random_search}
METHODS = (*SEARCHES, *SETTINGS)
MAX_EVALS = 10_000  # The paper's budget.


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What an attack on one image found.

    Attributes:
        correct: Whether the model gave the original its label. If not, nothing was tried.
        success: Whether it did, and gives `image` another class.
        label: The class that was defended.
        prediction: The model's class for `image`.
        pixels_changed: How many pixels differ from the original's in any channel.
        l2: The Euclidean length of the change, with pixels from -0.5 to 0.5.
        nfev: Every image that the model was given.
        search_pixels: `pixels_changed` before any pixel was put back.
        search_nfev: `nfev` at that moment.
        original: The image that was given, rounded to 8 bits.
        image: The changed one, in the same form. After a failure, the closest attempt.
    """

    correct: bool
    success: bool
    label: int
    prediction: int
    pixels_changed: int
    l2: float
    nfev: int
    search_pixels: int
    search_nfev: int
    original: Image = field(repr=False)
    image: Image = field(repr=False)


def attack_image(
    model: Model,
    image: ArrayLike,
    label: int | None = None,
    *,
    method: str | Method = "auto",
    max_evals: int = MAX_EVALS,
    rng: Seed | None = None,
) -> Outcome:
    """Look for a few pixels that make a classifier misclassify an image.

    Args:
        model: Takes a batch of k images, each in the shape and type of `image`, and returns their
            logits or probabilities in the shape (k, classes).
        image: An array of shape (height, width) or (height, width, channels): uint8, or floats
            from 0 to 1. The model sees only images that 8 bits can hold.
        label: The index of the true class. If None, the model's own answer.
        method: "auto", "random-search", the paper's "block-zoro", or its baselines "zo-scd",
            "zo-sgd" and "zo-adamm". Settings such as `zoro.BlockZORO(block_size=2000)` are obeyed,
            with pixels from 0 to 1.
        max_evals: The most images to give the model, the original and the final check included.
        rng: Anything that `numpy.random.default_rng` takes.

    Raises:
        ValueError: If an argument is wrong, or the model returns something other than scores.

    Example:
        >>> def model(images):  # Class 1 if the top left pixel is bright.
        ...     return np.stack([np.full(len(images), 0.9), images[:, 0, 0]], axis=1)
        >>> outcome = attack_image(model, np.zeros((8, 8)), rng=0)
        >>> outcome.success, outcome.pixels_changed
        (True, 1)
    """
    if label is not None and not (isinstance(label, numbers.Integral) and label >= 0):
        raise ValueError(f"label must be a class's index, from 0 on, not {label!r}.")
    return run(
        model,
        check_image(image),
        None if label is None else int(label),
        check_method(method),
        check_budget(max_evals),
        np.random.default_rng(rng),
    )


def check_method(method: str | Method) -> str | Method:
    """Return a method's name in its usual spelling, or its settings."""
    if isinstance(method, Method):
        return method
    if (name := str(method).lower()) not in METHODS:
        raise ValueError(f"Unknown method {method!r}. The attacks are {', '.join(METHODS)}.")
    return name


def check_budget(max_evals: float) -> int:
    """Return a budget as an integer."""
    if not (isinstance(max_evals, numbers.Real) and max_evals >= 1 and max_evals % 1 == 0):
        raise ValueError(f"max_evals must be a positive whole number, not {max_evals!r}.")
    return int(max_evals)


def run(
    model: Model,
    image: Image,
    label: int | None,
    method: str | Method,
    max_evals: int,
    rng: np.random.Generator,
    store: Callable[[Pixels], Pixels] = lambda pixels: pixels,
) -> Outcome:
    """Attack with checked arguments, and judge the result as it comes back from `store`."""
    oracle = Victim(model, image, label, max_evals - 1)  # One query is kept for the verdict.
    correct = oracle.first_answer == oracle.label
    found, gains = oracle.start, None
    if correct and oracle.left > 0:
        if isinstance(method, Method):
            found = descend(oracle, method, rng)
        elif method in SETTINGS:
            found = descend(oracle, SETTINGS[method], rng)
        else:
            found, gains = SEARCHES[method](oracle, rng)
    search_pixels, search_nfev = oracle.changed(found.pixels).size, oracle.nfev
    if found.fools and gains is not None:
        found = put_back(oracle, found, gains)

    pixels, prediction = found.pixels, oracle.first_answer
    if correct:
        pixels = store(pixels.reshape(image.shape)).reshape(pixels.shape)
    if changed := oracle.changed(pixels).size:
        prediction = int(answers(oracle.scores(pixels[None]), oracle.label)[0])
    return Outcome(
        correct=correct,
        success=correct and prediction != oracle.label,
        label=oracle.label,
        prediction=prediction,
        pixels_changed=changed,
        l2=float(np.linalg.norm(pixels / 255 - oracle.original / 255)),
        nfev=oracle.nfev,
        search_pixels=search_pixels,
        search_nfev=search_nfev,
        original=oracle.image(oracle.original),
        image=oracle.image(pixels),
    )
