"""Minimization under constraints, by sequential quadratic programming on a model of every row."""

from zoro.methods.base import Asking, Method, Stop, Task
from zoro.methods.settings import settings


@settings
class Constrained(Method):
    """The method behind `constraints=`. It has no settings."""

    name = "constrained"
    revision = 3
    reads_outputs = True

    def search(self, task: Task) -> Asking[Stop]:
        from zoro.methods.constrained.sqp import search

        return (yield from search(task))
