"""The classifier as every method sees it: a margin for each 8-bit image, within a budget."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from zoro.arrays import Indices, Matrix, Vector
from zoro.attack.pixels import Image, Pixels, from_bytes, to_bytes

Model: TypeAlias = Callable[[Image], ArrayLike]

SUM_ERROR = 0.02  # Probabilities that were rounded may miss a sum of 1 by this much.
CLEARANCE = 1e-4  # Of the logits' spread: a lead that another runtime's rounding does not undo.
LOWEST = float(np.log(np.finfo(float).smallest_subnormal))  # Stands for the logarithm of 0.


class Attempt(NamedTuple):
    """An image, with one row for each pixel, and the label's lead over each other class."""

    pixels: Pixels
    leads: Vector

    @property
    def margin(self) -> float:
        """The smallest lead."""
        return float(self.leads.min())

    @property
    def fools(self) -> bool:
        """Whether the model gets this image wrong."""
        return self.margin < 0


class Victim:
    """Counts the queries about one image, of which the first is the image itself.

    The margin is the label's logit less the best other one, so it is negative for an image that is
    misclassified. Probabilities are turned into logits, which keep moving where a softmax is flat.
    """

    def __init__(self, model: Model, image: Image, label: int | None, budget: int) -> None:
        self._model, self._shape, self._dtype = model, image.shape, image.dtype
        self._budget, self.nfev = budget, 0
        self.height, self.width = image.shape[:2]
        self.original = to_bytes(image).reshape(self.height * self.width, -1)
        scores = self.scores(self.original[None])
        if label is not None and label >= scores.size:
            raise ValueError(f"The label is {label}, but the classes are 0 to {scores.size - 1}.")
        self.label = int(scores.argmax()) if label is None else label
        self.first_answer = int(answers(scores, self.label)[0])
        self._probabilities = scores.min() >= 0 and abs(scores.sum() - 1) < SUM_ERROR
        self._clearance = CLEARANCE * float(self._logits(scores).std())
        self.start = Attempt(self.original, self._leads(scores)[0])

    @property
    def left(self) -> int:
        """The queries that the budget still allows."""
        return self._budget - self.nfev

    def ask(self, pixels: Pixels) -> Attempt:
        """Query one image."""
        return Attempt(pixels, self._leads(self.scores(pixels[None]))[0])

    def margins(self, batch: Pixels) -> Vector:
        """Query several images."""
        return self._leads(self.scores(batch)).min(axis=1)

    def scores(self, batch: Pixels) -> Matrix:
        """Query several images, and return the model's own output."""
        self.nfev += len(batch)
        return read_scores(self._model, from_bytes(batch.reshape(-1, *self._shape), self._dtype))

    def image(self, pixels: Pixels) -> Image:
        """Return pixels in the shape and type of the user's image."""
        return from_bytes(pixels.reshape(self._shape), self._dtype)

    def changed(self, pixels: Pixels) -> Indices:
        """Return the pixels that differ from the original's in any channel."""
        return np.flatnonzero((pixels != self.original).any(axis=1))

    def _logits(self, scores: Matrix) -> Matrix:
        if self._probabilities:
            return np.log(scores, out=np.full_like(scores, LOWEST), where=scores > 0)
        return np.where(np.isneginf(scores), LOWEST, scores)

    def _leads(self, scores: Matrix) -> Matrix:
        logits = self._logits(scores)
        rivals = np.delete(logits, self.label, axis=1)
        return logits[:, [self.label]] - rivals + self._clearance


def read_scores(model: Model, images: Image) -> Matrix:
    """Call the model, and check that it gives a row of scores for each image."""
    count, output = len(images), model(images)
    try:
        scores = np.array(output, float, subok=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The model must return numbers, not {output!r:.80}: {error}") from None
    if scores.ndim != 2 or len(scores) != count or scores.shape[1] < 2:
        raise ValueError(
            f"The model must return the shape ({count}, classes) for a batch of {count}, with at "
            f"least 2 classes, not {scores.shape}."
        )
    if not (scores < np.inf).all():
        raise ValueError("The model returned a score that is NaN or infinite.")
    return scores


def answers(scores: Matrix, labels: Indices | int) -> Indices:
    """Return the class with the highest score in each row. A tie goes to the label."""
    right = scores[np.arange(len(scores)), labels] == scores.max(axis=1)
    return np.where(right, labels, scores.argmax(axis=1))
