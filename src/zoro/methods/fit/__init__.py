"""The method behind `zoro.least_squares`. `gauss_newton.py` has its loop, and names the parts."""

from zoro.methods.base import Asking, Method, Stop, Task
from zoro.methods.settings import settings


@settings
class LeastSquares(Method):
    """Damped Gauss-Newton steps on a Jacobian that is sensed from probes. It has no settings."""

    name = "least-squares"
    reads_outputs = True

    def search(self, task: Task) -> Asking[Stop]:
        from zoro.methods.fit.gauss_newton import search  # Its parts would slow `import zoro`.

        return search(task)
