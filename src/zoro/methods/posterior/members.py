"""Draws that are moved until they fit the data when they are really run.

A draw comes with the outputs that the posterior gives it, which miss the data by about the noise.
Its run misses those by the model's error. Each step corrects that by the least change of the
parameters, so a member keeps the draw's variety and does not fit the noise.
"""

from dataclasses import dataclass, field

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.posterior.gaussian import Gaussian

SLACK = 0.75  # What a member's phi may exceed its aim's by, for each observation.
MEMORY = 4  # Earlier steps that correct the slopes, as in Broyden's method.
PATIENCE = 4  # Steps without a gain, after which a member is replaced.
RIDGE = 0.03  # Keeps the blend of those steps near them.
LEASH = 1.4  # Two draws differ by √2 in each direction.
GAIN = 0.95  # A step must bring the distance to the aim below this share of the least so far.


@dataclass
class Member:
    """A draw and its runs. `aim` is the residuals that it should have."""

    aim: Vector
    white: Vector
    point: Vector
    outputs: Vector
    tried: list[tuple[Vector, Vector]] = field(default_factory=list)
    """The white point and the miss of its other runs."""
    idle: int = 0

    def __post_init__(self) -> None:
        self._drawn = self.white

    @property
    def phi(self) -> float:
        """The sum of the squared residuals of its best run."""
        return float(np.sum(self.outputs[: self.aim.size] ** 2))

    @property
    def strayed(self) -> float:
        """How far it has moved from its draw, in white coordinates."""
        return float(np.linalg.norm(self.white - self._drawn))

    @property
    def fits(self) -> bool:
        """Whether its phi is near its aim's."""
        return self.phi <= float(self.aim @ self.aim) + SLACK * self.aim.size

    @property
    def stuck(self) -> bool:
        """Whether further steps are unlikely to make it fit."""
        return self.idle >= PATIENCE and not self.fits

    def next_step(self, slopes: Gaussian, leash: float) -> Vector:
        """Return the best blend of its runs, corrected for what that still misses (Anderson).

        Each run that brought no gain halves the correction. It stays within `leash` of the draw.
        """
        white, miss = self.white, self._miss(self.outputs)
        if self.tried:
            moves, changes = (np.array(side) for side in zip(*self.tried, strict=True))
            moves, changes = moves - white, changes - miss
            gram = changes @ changes.T
            ridge = np.diag(RIDGE * (gram.diagonal() + miss @ miss))
            blend = -np.linalg.solve(gram + ridge, changes @ miss)
            white, miss = white + blend @ moves, miss + blend @ changes
        move = white + slopes.correct(-miss[None])[0] / 2**self.idle - self._drawn
        return self._drawn + move * leash / max(float(np.linalg.norm(move)), leash)

    def tell(self, white: Vector, point: Vector, outputs: Vector) -> None:
        """Take a run, and move there if it is nearer to the aim."""
        old, new = self._miss(self.outputs), self._miss(outputs)
        if not np.isfinite(outputs).all():
            self.idle, self.tried = self.idle + 1, []
            return
        self.idle = 0 if new @ new < GAIN * (old @ old) else self.idle + 1
        other = white, new
        if new @ new < old @ old:
            other = self.white, old
            self.white, self.point, self.outputs = white, point, outputs
        self.tried = [*self.tried, other][-MEMORY:]

    def _miss(self, outputs: Vector) -> Vector:
        return outputs[: self.aim.size] - self.aim


class Ensemble:
    """The members that are wanted. One that is stuck stays until another is better."""

    def __init__(self, wanted: int) -> None:
        self.wanted, self.enlisted = wanted, 0
        self.members: list[Member] = []
        self._spares: list[Member] = []

    @property
    def vacancies(self) -> int:
        """How many new draws are needed. There are up to three for each place, and a few more."""
        hopeful = sum(not member.stuck for member in self.members)
        return min(self.wanted - hopeful, 3 * self.wanted + 5 - self.enlisted)

    @property
    def moving(self) -> list[Member]:
        """The members that need another step."""
        return [member for member in self.members if not (member.fits or member.stuck)]

    def next_steps(self, slopes: Gaussian) -> Matrix:
        """Return a white point for each that is moving.

        One that strays far from its draw fits by an implausible field. It may go as far as two
        draws differ along the informed directions, or somewhat further than most have had to.
        """
        usual = np.median([member.strayed for member in self.members if not member.stuck])
        leash = LEASH * float(max(np.sqrt(1 + slopes.freedom()), usual))
        return np.array([member.next_step(slopes, leash) for member in self.moving])

    def offer(self, draws: list[Member], enlisting: bool) -> None:
        """Take a generation: to fill the vacancies, or else to stand in if the run ends now."""
        new = draws[: self.vacancies] if enlisting else []
        self.members, self._spares = self.members + new, draws[len(new) :]
        self.enlisted += len(new)

    def best(self) -> list[Member]:
        """Return up to as many as are wanted, those that fit first."""
        ranked = sorted(self.members, key=lambda member: 0.0 if member.fits else member.phi)
        return (ranked + self._spares)[: self.wanted]
