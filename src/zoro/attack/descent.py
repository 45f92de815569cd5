"""The paper's attack and its baselines: minimize margin(image + δ) + λ‖δ‖₀ over δ."""

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from zoro import L0, ZORO, ZOSCD, ZOSGD, BlockZORO, ZOAdaMM, minimize
from zoro.arrays import Matrix
from zoro.attack.oracle import Attempt, Victim
from zoro.attack.pixels import Pixels
from zoro.methods.base import Method

WEIGHT = 1e-3  # λ, in logits for each changed channel.

# δ is in units of the pixels' range. Small probes do not predict what a large change to a pixel
# does, so the sparse methods probe widely, and their steps are long enough to saturate it.
SETTINGS: dict[str, Method] = {
    method.name: method
    for method in (
        BlockZORO(block_size=60, sparsity=10, samples=30, radius=0.4, step=500),
        ZOSCD(radius=0.5, step=300),
        ZOSGD(radius=0.02, step=0.003),
        ZOAdaMM(radius=0.02, step=0.1),
    )
}


def descend(oracle: Victim, method: Method, rng: np.random.Generator) -> Attempt:
    """Return the first iterate that fools the model, or else the one that came closest.

    As in the paper, only ZORO has the ℓ0 term, and a probe does not count as a success.
    """
    origin = oracle.original.ravel() / 255
    penalty = L0(WEIGHT) if isinstance(method, ZORO) else None
    best = oracle.start

    def distort(deltas: Matrix) -> Pixels:
        levels = deltas + origin
        levels *= 255
        return np.rint(levels, out=levels).astype(np.uint8).reshape(-1, *oracle.original.shape)

    def watch(intermediate_result: OptimizeResult) -> None:
        nonlocal best
        delta = intermediate_result.x
        margin = intermediate_result.fun - (penalty(delta) if penalty else 0.0)
        if margin < best.margin:
            best = Attempt(distort(delta)[0], np.array([margin]))
        if best.fools:
            raise StopIteration

    minimize(
        lambda deltas: oracle.margins(distort(deltas)),
        np.zeros(origin.size),
        method=method,
        bounds=Bounds(-origin, 1 - origin),
        regularizer=penalty,
        max_evals=oracle.left,
        rng=rng,
        vectorized=True,
        callback=watch,
    )
    return best
