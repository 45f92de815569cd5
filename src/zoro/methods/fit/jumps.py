"""Probing among jumps, such as a pump's switching makes. Narrow probes would stall at the first.

The probes are then as wide as the trust region, and narrow with it until the jumps are behind.
"""

import numpy as np

from zoro.arrays import Vector
from zoro.methods.fit.damped_step import Subproblem, TrialStep
from zoro.methods.fit.fit_state import FitState
from zoro.methods.fit.sweep import WIDEST

TRAPPED = 25  # Idle queries after which wide probes start afresh; as many more each time.
RESTARTS = 3


def widen(state: FitState) -> None:
    """Open the trust region, and make the probes as wide."""
    state.reopen()
    state.sensor.width = min(state.region.radius, WIDEST)


class Jumps:
    """Decides when the probes turn wide, and makes the most of those that are."""

    def __init__(self, state: FitState) -> None:
        self.state, self.sensor = state, state.sensor
        self._met, self._restarts = bool(self.sensor.width), 0

    def inspect(self, problem: Subproblem, step: TrialStep, outputs: Vector) -> None:
        """Turn wide if outputs that are rough on a small scale err by more than slopes could."""
        calibration = self.sensor.calibration
        rough = calibration.noisy and not calibration.random
        if self._met or not rough or step.size > calibration.length / 4:
            return
        error = np.linalg.norm(outputs - self.state.centre.outputs - problem.response(step.point))
        usual = step.size * np.linalg.norm(self.sensor.model.row_norms())
        if error > usual + 10 * np.linalg.norm(calibration.noise):
            self._met = True
            widen(self.state)

    def follow(self, idle: int) -> bool:
        """Fit the probes' width to the trust region. Return whether they start afresh instead."""
        sensor = self.sensor
        sensor.width = min(self.state.region.radius, 2 * sensor.width)
        if not sensor.width or self._restarts == RESTARTS or idle <= TRAPPED * (self._restarts + 1):
            return False
        self._restarts += 1
        sensor.forget()
        widen(self.state)
        return True

    def take_best_probe(self) -> None:
        """Move to a wide probe that has lowered the cost."""
        state = self.state
        best = min(self.sensor.wide, key=lambda query: state.cost_of(*query), default=None)
        self.sensor.wide.clear()
        if best is not None and state.cost_of(*best) < state.cost:
            self.sensor.observe(*best, move=True)
            state.report()
