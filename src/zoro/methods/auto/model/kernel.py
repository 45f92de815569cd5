"""What is believed of f near a point, before its values are seen.

    f(anchor + s) = prior(s) + c + gᵀs + sᵀEs + e·sᵀMs + monomials(s) + misfit(s) + noise

The constant and the gradient are all but unconstrained. E is random in the metric M, so that a
fit is the least change in the sense that makes BFGS insensitive to conditioning. The misfit stands
for everything else: it is independent at each point and grows with distance, so that far points
fade. Each part has a variance of its own. For the monomials φ, each times its deviation,

    k(s, t) = level + tilt sᵀMt + dense (sᵀMt)² + overall (sᵀMs)(tᵀMt) + φ(s)ᵀφ(t)
    misfit(s) has the variance  smooth (sᵀMs)² |s / unit|² + kinked (sᵀMs) rise + noise σ²
"""

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.auto.model.metric import Metric
from zoro.methods.auto.model.monomials import FAMILIES, Monomials

# After the families of monomials come E, e, the misfits of third and first order, and any noise
# beyond that which was measured.
DENSE, OVERALL, SMOOTH, KINKED, NOISE = range(FAMILIES, FAMILIES + 5)
# At first each further order is taken to matter a tenth as much. A few values overrule this.
FIRST_VARIANCES = np.array([0.1, 1e-2, 1e-3, 1e-2, 1e-3, 0.1, 1e-2, 1e-3, 1e-6, 1.0])
VAGUE = 1e4  # The gradient's prior variance over that of its change across the trust region.
LEVEL = 100  # The constant's prior variance over that of the noise.


class Kernel:
    """The prior covariance of f around an anchor, where the last fit had these derivatives.

    Attributes:
        level: The variance of the constant.
        tilt: The variance of the gradient, in the metric.
        rise: The typical sᵀMs at the edge of the trust region.
    """

    def __init__(
        self,
        metric: Metric,
        variances: Vector,
        gradient: Vector,
        hessian: Matrix,
        radius: float,
        sigma: float,
    ) -> None:
        self.metric, self.unit, self.sigma = metric.matrix, metric.unit, sigma
        self.monomials = Monomials(hessian, metric.stiffness, metric.unit)
        self.variances = variances.copy()
        self.variances[[DENSE, SMOOTH]] /= gradient.size
        self.deviations = np.sqrt(variances[self.monomials.family])
        diagonal, noise = self.metric.diagonal(), variances[NOISE] * sigma**2
        self.rise = float(np.mean(diagonal / metric.shape.diagonal())) * radius**2
        change = variances[[0, DENSE, OVERALL, KINKED]].sum() * self.rise + noise / self.rise
        self.tilt = float(np.mean(gradient**2 / diagonal) + VAGUE * change)
        self.level = LEVEL * noise

    def covariance(self, first: "Points", second: "Points") -> Matrix:
        """Return the covariance between two sets of points, without the misfit."""
        inner = first.steps @ second.pulled.T
        inner *= self.tilt + self.variances[DENSE] * inner
        inner += first.terms.T @ second.terms
        inner += np.outer(self.variances[OVERALL] * first.energy, second.energy) + self.level
        return inner

    def bending(self, steps: Matrix) -> Vector:
        """Return the variance of all that is not linear in f, at these steps."""
        new = Points(self, steps)
        quadratic = self.variances[[DENSE, OVERALL]].sum() * new.energy**2
        return quadratic + np.sum(new.terms**2, axis=0) + new.misfits.sum(axis=0)


class Points:
    """Steps from the anchor, and what the kernel needs of them.

    Attributes:
        pulled: Ms, in a row for each step s.
        energy: sᵀMs.
        terms: φ(s), in a column for each step.
        misfits: The variances of the smooth misfit, the kinked one and the noise, likewise.
    """

    def __init__(self, kernel: Kernel, steps: Matrix) -> None:
        self.steps, self.pulled = steps, steps @ kernel.metric
        self.energy = energy = np.einsum("ij,ij->i", steps, self.pulled)
        self.terms = kernel.monomials.values(steps) * kernel.deviations[:, None]
        length = np.sum((steps / kernel.unit) ** 2, axis=1)
        sizes = [energy**2 * length, energy * kernel.rise, np.full(len(steps), kernel.sigma**2)]
        self.misfits = kernel.variances[SMOOTH:, None] * sizes

    def extend(self, other: "Points") -> None:
        """Add other points to these."""
        self.steps = np.concatenate([self.steps, other.steps])
        self.pulled = np.concatenate([self.pulled, other.pulled])
        self.energy = np.append(self.energy, other.energy)
        self.terms = np.hstack([self.terms, other.terms])
        self.misfits = np.hstack([self.misfits, other.misfits])
