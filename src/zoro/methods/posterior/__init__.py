"""A posterior from one regression on all runs. search.py is the loop."""

from zoro.methods.base import Asking, Method, Stop, Task
from zoro.methods.settings import settings
from zoro.prior import Prior


@settings
class Calibrate(Method):
    """The method of `zoro.calibrate`. Of the outputs, the first `observed` are residuals."""

    name = "posterior"
    reads_outputs = True
    checks_itself = True

    prior: Prior
    observed: int
    members: int = 0

    def search(self, task: Task) -> Asking[Stop]:
        from zoro.methods.posterior.search import Sampling  # Its parts would slow `import zoro`.

        return Sampling(task, self.prior, self.observed, self.members).run()
