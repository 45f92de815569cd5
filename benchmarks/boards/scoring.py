"""One solver on one instance: its queries to each target."""

import math
import time
import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds

from benchmarks.peers import Over, Start


class Score:
    """Counts a run's queries and the oracle's time, and judges the points that it is shown."""

    def __init__(self, board, instance, targets):
        self._board, self._instance, self._targets = board, instance, targets
        self.size = instance.x0.size
        self.counts = [math.inf] * len(targets)
        self.moved = math.nan  # The distance from x0 at which the last target was reached.
        self.queries, self.own_seconds = 0, 0.0

    @property
    def finished(self):
        return max(self.counts) < math.inf

    def query(self, x):
        bounds = self._instance.bounds
        if bounds and ((x < bounds[0]).any() or (x > bounds[1]).any()):
            raise AssertionError("A query left the bounds.")
        self.queries += 1
        return self._off_the_clock(self._instance.oracle, x)

    def judge(self, x, answer=None):
        """Credit the targets that x reaches without noise. `answer` is the oracle's, if known."""
        if self._instance.exact:
            value = self._off_the_clock(self._instance.exact, x)
        else:
            answer = self._off_the_clock(self._instance.oracle, x) if answer is None else answer
            value = self._board.value(answer)
        for index, target in enumerate(self._targets):
            if value <= target:
                self.counts[index] = min(self.counts[index], self.queries)
        if self.finished:
            self.moved = float(np.linalg.norm(x - self._instance.x0))

    def _off_the_clock(self, function, x):
        start = time.process_time()
        answer = function(x)
        self.own_seconds -= time.process_time() - start
        return answer


def score_zoro(board, instance, targets, seed, budget):
    """zoro is told only x0 and the bounds, and is credited with its iterates, not its probes."""
    score = Score(board, instance, targets)

    def stop_at_targets(intermediate_result):
        score.judge(intermediate_result.x)
        if score.finished:
            raise StopIteration

    bounds, start = instance.bounds and Bounds(*instance.bounds), time.process_time()
    result = board.solve(
        score.query,
        instance.x0,
        bounds=bounds,
        max_evals=budget,
        rng=seed,
        callback=stop_at_targets,
    )
    score.own_seconds += time.process_time() - start
    if result.nfev != score.queries:
        raise AssertionError(f"nfev is {result.nfev} after {score.queries} queries.")
    return score


def score_peer(board, instance, targets, seed, peer, seconds):
    """A peer is told suitable steps, and is credited with its first query on target."""
    score, (solver, widest) = Score(board, instance, targets), board.peers[peer]
    unit, bounds, end = instance.unit, instance.bounds, time.process_time() + seconds

    def fun(scaled):
        if score.finished or time.process_time() > end:
            raise Over
        x = np.clip(scaled * unit, *bounds) if bounds else scaled * unit
        score.judge(x, answer := score.query(x))
        return answer

    sides = bounds and tuple(side / unit for side in bounds)
    start = Start(instance.x0 / unit, sides, instance.first_step, instance.difference_step)
    if score.size <= widest:
        with suppress(Over), warnings.catch_warnings(action="ignore"):
            solver(fun, start, seed)
    return score
