"""The Levenberg-Marquardt loop."""

import functools

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.base import Asking, Iterate, Status, Stop, Task
from zoro.sensing.probes import along_axes, at_points
from zoro.space import Space


def search(task: Task) -> Asking[Stop]:
    """Minimize half the sum of the squared outputs, plus r."""
    assert task.outputs0 is not None
    space, x, residuals, cost, damping = task.space, task.x0, task.outputs0, task.value0, 1e-3
    while True:
        steps = 1e-6 * np.where(x + 1e-6 * space.scale > space.upper, -space.scale, space.scale)
        rows = yield along_axes(x, np.arange(x.size), x + steps)
        if np.isnan(rows).all():
            return Stop(Status.FAILED)
        jac = np.nan_to_num(rows[:, 1:] - residuals).T / steps
        details = functools.partial(_details, jac, cost)
        task.report(Iterate(x, cost, outputs=residuals, details=details))
        if not jac.any():
            return Stop(Status.NO_EFFECT)
        before = cost + space.penalty(x)
        while True:
            trial = _step(space, x, residuals, jac, damping)
            row = (yield at_points([trial]))[0]
            if row[0] + space.penalty(trial) < before:
                break
            if (damping := damping * 10) > 1e6:
                return Stop(Status.CONVERGED)
        x, cost, residuals, damping = trial, float(row[0]), row[1:], damping / 10
        task.report(Iterate(x, cost, outputs=residuals, details=details))
        if cost + space.penalty(x) > before * (1 - 1e-10) or cost < 1e-24 * task.value0:
            return Stop(Status.CONVERGED)


def _step(space: Space, x: Vector, residuals: Vector, jac: Matrix, damping: float) -> Vector:
    scaled = jac * space.scale
    left, values, right = np.linalg.svd(scaled, full_matrices=False)
    shift = damping * values[0] ** 2
    trial = x - space.scale * (right.T @ (values / (values**2 + shift) * (left.T @ residuals)))
    if space.regularized or space.bounded:
        step = space.scale.min() ** 2 / (values[0] ** 2 + shift)
        for _ in range(200):
            slope = jac.T @ (residuals + jac @ (trial - x)) + shift * (trial - x) / space.scale**2
            trial = space.prox(trial - step * slope, step)
    return trial


def _details(jac: Matrix, cost: float) -> dict[str, Matrix]:
    count, size = jac.shape
    stderr = np.full(size, np.inf)
    if count > size == np.linalg.matrix_rank(jac):
        stderr = np.sqrt(2 * cost / (count - size)) * np.linalg.norm(np.linalg.pinv(jac), axis=1)
    return {"jac": jac, "stderr": stderr}
