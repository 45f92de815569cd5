"""The covariance of fitted parameters, as far as a measured Jacobian supports it."""

import numpy as np

from zoro.arrays import Mask, Matrix, Vector

RESOLVED = 3.0  # A singular value counts if it is this many times what errors alone would give.
NEGLIGIBLE = 1e-6  # Columns of unit length that cancel to this, errors included, are dependent.
ROUNDING = 1e-14  # No singular value below this is known.
ACCURACY = 0.05  # The expected relative error above which a standard error is withheld.


def covariance(jacobian: Matrix, residuals: Vector, errors: Vector, differences: Vector) -> Matrix:
    """Return s² (JᵀJ)⁻¹, for s² = |residuals|² / (m − rank).

    The entry (i, j) of J errs by about `errors[i] / differences[j]`. A parameter that others can
    cancel has a variance of inf. One that those errors leave in doubt has NaN, as all others have
    if no residual is to spare. The covariances of both kinds are NaN.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    blur = 1 / (differences * lengths)
    left, values, right = np.linalg.svd(jacobian / lengths, full_matrices=False)
    feigned = _feigned(left, right, errors, blur) + ROUNDING
    kept = np.logical_and.accumulate(values > RESOLVED * feigned)
    root = right[kept] / values[kept, None]
    inverse, spare = root.T @ root, residuals.size - kept.sum()
    # Errors turn a direction that is not resolved a little towards all the parameters.
    outside = 1 - np.sum(right[kept] ** 2, axis=0)
    level = (values + feigned)[~kept].max(initial=0)
    loose = outside > (RESOLVED * level) ** 2 * inverse.diagonal() + 100 * ROUNDING
    loose |= outside > ACCURACY
    unsure = loose | _is_inaccurate(left[:, kept], root, inverse, errors, blur)
    matrix = inverse * (residuals @ residuals / spare if spare else np.nan)
    matrix[unsure] = matrix[:, unsure] = np.nan
    if level < NEGLIGIBLE:
        matrix[loose, loose] = np.inf
    return matrix / lengths / lengths[:, None]


def _feigned(left: Matrix, right: Matrix, errors: Vector, blur: Vector) -> Vector:
    """Return the size that errors would give each singular value, were it zero.

    Only their part outside the stronger directions counts, so a heavy row's does no harm.
    """
    outside = np.maximum(1 - np.cumsum(left**2, axis=1) + left**2, 0.0)
    return np.sqrt(errors**2 @ outside) * np.linalg.norm(right * blur, axis=1)


def _is_inaccurate(
    left: Matrix, root: Matrix, inverse: Matrix, errors: Vector, blur: Vector
) -> Mask:
    """Return whose variance Cⱼⱼ the errors E would change too much, to second order in them.

    For the column c of C, the change is −2 (Jc)ᵀEc, less the square of Ec outside J's range.
    """
    variance = inverse.diagonal() + 1e-300
    moved = np.linalg.norm(inverse * blur, axis=1) / variance
    first = moved * np.linalg.norm((left @ root) * errors[:, None], axis=0)
    second = moved**2 * variance * (errors**2 @ np.maximum(1 - np.sum(left**2, axis=1), 0.0))
    return first + second / 2 > ACCURACY
