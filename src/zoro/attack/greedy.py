"""The default search: saturate the most promising pixel, and keep it if it gains enough."""

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.attack.effects import Effects
from zoro.attack.oracle import Attempt, Victim
from zoro.attack.pixels import Pixels, saturated_colours
from zoro.attack.rivals import Rivals

GRID = 32  # The most cells along a side. A small image has one for each pixel.
PRICE = 3.0  # A changed pixel must gain as much as this many queries lately have.
CROWDING = 0.7  # What a changed pixel leaves of the effect of the next one in its cell.
RECOVERY = 0.02  # The share of that loss that each query undoes, as the model learns the truth.
HASTE = 2.0  # Aim to need 1/2 of the budget: gains dwindle, and putting back takes queries too.
ROUND = 32  # Queries over which the pace is measured,
ROUNDS = 12  # unless the budget would not last for this many rounds.
STROKE = 1 / 16  # Of the shorter side: the longest line. Lines fool a model that ignores specks.
DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])


def grow(oracle: Victim, rng: np.random.Generator) -> tuple[Attempt, Vector]:
    """Change pixels until the model is fooled or the budget ends.

    Returns:
        The image of least margin, and how much each pixel lowered the margin.
    """
    cells = _Cells(oracle, rng)
    pace = _Pace(oracle.left, cells.count, min(oracle.height, oracle.width))
    rivals = Rivals(oracle.start.leads.size)
    closest = current = oracle.start
    gains = np.zeros(len(oracle.original))
    while not current.fools and oracle.left > 0:
        chosen, colours, weights = cells.choose(pace.group)
        pixels, places = current.pixels.copy(), cells.strokes(chosen, pace.length)
        pixels[places] = cells.colours[colours, None]
        trial = oracle.ask(pixels)
        gain = rivals.gain(current.leads, trial.leads)
        if kept := trial.fools or gain >= pace.bar:
            current = trial
            closest = min(closest, current, key=lambda attempt: attempt.margin)
            gains[places] += gain / places.size
        cells.effects.observe(chosen, colours, weights * np.sqrt(pace.length), gain)
        cells.renew(chosen, current.pixels, kept)
        pace.update(gain, current.margin, oracle.left)
    return closest, gains


class _Cells:
    """A grid over the image, in which each cell offers one of its pixels at a time."""

    def __init__(self, oracle: Victim, rng: np.random.Generator) -> None:
        rows, columns = min(GRID, oracle.height), min(GRID, oracle.width)
        self._tops = np.arange(rows + 1) * oracle.height // rows
        self._lefts = np.arange(columns + 1) * oracle.width // columns
        self._rng, self.count = rng, rows * columns
        self.colours = saturated_colours(oracle.original.shape[1])
        self.effects = Effects(rows, columns, self.colours)
        self._candidates = np.zeros(self.count, np.intp)
        self._contrast: Matrix = np.zeros((self.count, len(self.colours)))
        self._room = np.ones(self.count)
        self.renew(np.arange(self.count), oracle.original, kept=False)

    def choose(self, count: int) -> tuple[Indices, Indices, Vector]:
        """Return the cells and colours of most promise, and the weights of their effects."""
        weights = self._contrast * self._room[:, None]
        # The jitter breaks ties, and keeps a search that is stuck from repeating itself.
        promise = weights * self.effects.hope() * self._rng.uniform(0.9, 1.0, weights.shape)
        promise[weights == 0] = -np.inf
        colours, best = promise.argmax(axis=1), promise.max(axis=1)
        chosen = np.empty(count, np.intp)
        for index in range(count):
            chosen[index] = best.argmax()
            near = self.effects.closeness(chosen[index : index + 1])[0]
            np.multiply(best, 1 - near, out=best, where=best > 0)  # Neighbours overlap in effect.
            best[chosen[index]] = -np.inf
        return chosen, colours[chosen], weights[chosen, colours[chosen]]

    def strokes(self, cells: Indices, length: int) -> Indices:
        """Return, as a row, the pixels of a straight line through each cell's candidate."""
        shape = (self._tops[-1], self._lefts[-1])
        y, x = np.divmod(self._candidates[cells, None], shape[1])
        down, across = self._rng.choice(DIRECTIONS, len(cells)).T[:, :, None]
        along = np.arange(length) - length // 2
        return np.ravel_multi_index((y + down * along, x + across * along), shape, mode="clip")

    def renew(self, cells: Indices, pixels: Pixels, kept: bool) -> None:
        """Draw new candidates in the cells that were tried."""
        self._room += RECOVERY * (1 - self._room)
        if kept:
            self._room[cells] *= CROWDING
        row, column = np.divmod(cells, len(self._lefts) - 1)
        y = self._rng.integers(self._tops[row], self._tops[row + 1])
        x = self._rng.integers(self._lefts[column], self._lefts[column + 1])
        self._candidates[cells] = places = y * self._lefts[-1] + x
        moves = self.colours / 255 - pixels[places, None] / 255
        self._contrast[cells] = (moves**2).mean(axis=2)


class _Pace:
    """What a query must gain to be kept, and how much it must change to finish in time.

    Attributes:
        bar: The least gain to keep.
        group: The cells to try at once. It grows if the pace is too slow and most trials help.
        length: The pixels in a line in each cell. It grows if they do not.
    """

    def __init__(self, budget: int, cells: int, side: int) -> None:
        self._round = int(np.clip(budget // ROUNDS, 2, ROUND))
        self._largest, self._longest = max(1, cells // 4), max(1, int(STROKE * side))
        self._queries, self._harmless, self._gained, self._rate = 0, 0, 0.0, 0.0
        self.bar, self.group, self.length = 0.0, 1, 1

    def update(self, gain: float, margin: float, left: int) -> None:
        """Take note of a query."""
        earned = max(gain, 0.0) if gain >= self.bar else 0.0
        self._queries += 1
        self._harmless += gain >= 0
        self._gained += earned
        self._rate += (earned - self._rate) / min(self._queries, self._round)
        self.bar = PRICE * self._rate
        if self._queries % self._round == 0:
            self._end_round(margin, left)

    def _end_round(self, margin: float, left: int) -> None:
        in_reach, harmless = self._gained / self._round * left, self._harmless / self._round
        if in_reach < HASTE * margin and harmless > 1 / 2:
            self.group = min(2 * self.group, self._largest)
        elif in_reach > 4 * HASTE * margin or harmless < 1 / 3:
            self.group = max(self.group // 2, 1)
        if in_reach < HASTE * margin and harmless <= 1 / 2:
            self.length = min(2 * self.length, self._longest)
        elif in_reach > 2 * HASTE * margin:
            self.length = max(self.length // 2, 1)
        if not self._gained:
            # Ties now pass, which crosses the flats of a saturated model, and the next query
            # passes whatever it does, which leaves a local minimum.
            self._rate, self.bar = 0.0, -np.inf
        self._harmless, self._gained = 0, 0.0
