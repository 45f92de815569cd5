"""The default method, which needs no tuning. `search.py` has its loop, and names the parts."""

from zoro.methods.base import Asking, Method, Stop, Task
from zoro.methods.settings import settings


@settings
class Auto(Method):
    """The default method. It has no settings.

    It discovers the variables that matter by compressed sensing, descends on a regression of its
    queries in them, and watches the others.
    """

    name = "auto"
    revision = 3

    def search(self, task: Task) -> Asking[Stop]:
        from zoro.methods.auto.search import OuterLoop  # Its parts would slow `import zoro`.

        return OuterLoop(task).run()
