"""A posterior in the user's units, and the sentences on how far it can be trusted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.driver.record.posterior import Likelihood
from zoro.driver.record.result import MAX_DETAIL
from zoro.methods.posterior.ending import FAR, TELLING, residual_moments, unmatched
from zoro.methods.posterior.estimate import Approximation
from zoro.methods.posterior.runs import Runs
from zoro.methods.posterior.search import Inference
from zoro.prior.roots import in_chunks
from zoro.prior.whitening import Whitening

DRAWS = 1000  # That a checkpoint keeps, if they fit.
NODES = 24  # Of the quadrature that takes a deviation through the bounds and the logarithm.
FALSE_REGION = 1e-3  # The chance that random failures pass for a region.
LISTED = 5  # Names in one sentence.


@dataclass(frozen=True)
class Draws:
    """Samples a posterior in the user's units. Without one it samples the prior, and gives NaN."""

    frame: Whitening
    estimate: Approximation | None
    data: Likelihood
    known: Mask

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
        frame, size = self.frame, self.frame.space.whole_x0.size
        parameters, outputs = np.empty((count, size)), np.full((count, self.known.size), np.nan)
        for rows in in_chunks(count, max(size, self.known.size, 2000)):
            if self.estimate is None:
                white = rng.standard_normal((rows.stop - rows.start, frame.rank))
            else:
                white, drawn = self.estimate.draw(rows.stop - rows.start, rng)
                outputs[rows] = self.simulated(drawn)
            parameters[rows] = self.parameters(frame.colour(white))
        return parameters, outputs

    def parameters(self, latent: Matrix) -> Matrix:
        """Return the user's x for each latent point."""
        return self.embed(self.frame.points(self.frame.squeeze(latent)))

    def embed(self, points: Sequence[Vector] | Matrix) -> Matrix:
        """Return the user's x for each of a method's points."""
        space = self.frame.space
        return np.reshape([space.embed(x) for x in points], (len(points), space.whole_x0.size))

    def simulated(self, outputs: Sequence[Vector] | Matrix) -> Matrix:
        """Return the user's outputs for each row of a method's."""
        rows = np.reshape(outputs, (len(outputs), self.known.size))
        return self.data.to_simulated(np.where(self.known, rows, np.nan))


def present(
    findings: Inference, data: Likelihood, wanted: int, names: Sequence[str] | None
) -> dict[str, Any]:
    """Return the details from which `as_posterior` makes a result. All but `sampler` are stored."""
    frame, estimate, members = findings.frame, findings.estimate, findings.members
    norms = findings.runs.norms
    draws = Draws(frame, estimate, data, norms.known if norms else np.ones(data.sd.size, bool))
    widest = max(frame.space.whole_x0.size, data.sd.size)
    stored = draws(min(DRAWS, MAX_DETAIL // (8 * widest)), np.random.default_rng(0))
    mean, spread = np.zeros(frame.size), np.ones(frame.size)
    simulated, error = np.full((2, data.sd.size), np.nan)
    if estimate is not None:
        white, outputs = estimate.mode()
        mean, spread = frame.colour(white[None])[0], estimate.latent_sd(frame)
        simulated = draws.simulated(outputs[None])[0]
        error[data.order] = np.where(draws.known, estimate.error.sd, np.nan)
    chained = estimate is not None and estimate.chain is not None
    conflicts, notes = _conflicts(findings, data, lambda i: repr(names[i]) if names else str(i))
    return {
        "mode": draws.parameters(mean[None])[0],
        "sd": stored[0].std(axis=0, ddof=1) if chained else _deviations(draws, mean, spread),
        "simulated": simulated,
        "members": draws.embed([member.point for member in members]),
        "member_outputs": draws.simulated([member.outputs for member in members]),
        "model_error": error * data.units,
        "conflicts": conflicts,
        "notes": [
            _trust(findings, data.count),
            *notes,
            *_losses(findings),
            *_shortfall(findings, wanted),
        ],
        "observed": data.observed,
        "observed_sd": data.sd,
        "prior_quantiles": draws.parameters(
            np.outer(ndtri([0.05, 0.5, 0.95]), np.ones(frame.size))
        ),
        "draws": stored[0],
        "draw_outputs": stored[1],
        "sampler": draws,
    }


def _deviations(draws: Draws, mean: Vector, spread: Vector) -> Vector:
    """Return the deviations of the user's x, for Gaussian latent coordinates."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
    values, weights = draws.parameters(mean + nodes[:, None] * spread), weights / weights.sum()
    values = values - values[NODES // 2]
    with np.errstate(over="ignore"):
        return np.sqrt(weights @ (values - weights @ values) ** 2)


def _trust(findings: Inference, observed: int) -> str:
    if findings.estimate is None:
        return "There are too few runs for a posterior: this is still the prior."
    ratio = float(np.median(findings.estimate.error.sd[:observed]))
    amount = "under 0.01" if ratio < 0.01 else f"{float(f'{ratio:.2g}'):g}"
    return (
        f"On runs that it had not seen, the model's error is {amount} times the observations' sd; "
        "the intervals include it."
    )


def _conflicts(
    findings: Inference, data: Likelihood, name: Callable[[int], str]
) -> tuple[Indices, list[str]]:
    """Return the observations that the prior does not reach or that no run fits, and say so."""
    if findings.estimate is None:
        return np.empty(0, np.intp), []
    missed, poor = unmatched(findings.runs)
    beyond = _beyond_prior(findings.runs, findings.estimate)
    notes = []
    for sentence, found in (
        ("The prior does not reach {}: check the data, and widen the prior.", beyond),
        ("No recent run fits {}.", missed),
    ):
        if found.size:
            listed = ", ".join(map(name, data.order[found[:LISTED]].tolist()))
            more = f" and {found.size - LISTED:,} more" if found.size > LISTED else ""
            notes.append(sentence.format(f"observation{'s' * (found.size > 1)} {listed}{more}"))
    if poor:
        notes.append(
            "The runs miss the data by far more than sd, so the intervals may be too narrow."
        )
    return data.order[np.union1d(missed, beyond)], notes


def _losses(findings: Inference) -> list[str]:
    """Say which runs and outputs were of no use."""
    notes, runs = [], findings.runs
    if (side := _failing_side(runs)) is not None:
        notes.append(
            f"Runs fail in a region, where {findings.frame.name(side[0])} is "
            f"{'high' if side[1] else 'low'}. To exclude it from the posterior, set a bound."
        )
    if runs.wild:
        notes.append(f"{runs.wild:,} run(s) had a wild output, and were left out.")
    if runs.norms and (unknown := np.count_nonzero(~runs.norms.known)):
        notes.append(f"{unknown:,} forecast(s) had no value in most runs, and are NaN.")
    return notes


def _shortfall(findings: Inference, wanted: int) -> list[str]:
    fitting = sum(member.fits for member in findings.members)
    return [f"Only {fitting:,} of the {wanted:,} members fit the data."] * (fitting < wanted)


def _beyond_prior(runs: Runs, estimate: Approximation) -> Indices:
    """Return the observations that are far from the first draws, and from the line's prior too."""
    first = [trial for trial in runs.fresh if trial.expected is None]
    if len(first) < TELLING:
        return np.empty(0, np.intp)
    mean, drawn = residual_moments(first, runs.observed)
    linear = np.linalg.norm(estimate.gaussian.line.effects[:, : runs.observed], axis=0)
    return np.flatnonzero(np.abs(mean) > FAR * np.hypot(1, np.maximum(drawn, linear)))


def _failing_side(runs: Runs) -> tuple[int, bool] | None:
    """Return a variable that tells the failed draws from the others, and whether they are high."""
    failed = [trial.point for trial in runs.failed if trial.reach]
    worked = [trial.point for trial in runs.fresh]
    if len(failed) < 3 or len(worked) < 3:
        return None
    gap = np.mean(failed, axis=0) - np.mean(worked, axis=0)
    squares = np.var(failed, axis=0) / len(worked) + np.var(worked, axis=0) / len(failed)
    scores = gap / np.sqrt(np.where(squares > 0, squares, np.inf))
    index = int(np.abs(scores).argmax())
    telling = scores[index] ** 2 > chdtri(1, FALSE_REGION / scores.size)
    return (index, bool(gap[index] > 0)) if telling else None
