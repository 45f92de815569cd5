"""Restoring a method's state by sending it the stored values again."""

from dataclasses import replace

from zoro.driver.checkpoint.reader import Saved
from zoro.driver.problem import Problem
from zoro.driver.search import Search, Segment
from zoro.methods.base import Method, Status


def resume(
    saved: Saved, method: Method, problem: Problem, wanted: Segment, *, seeded: bool, sized: bool
) -> tuple[Search, str | None]:
    """Return the search as it stood, or else a new one from the best point, and what to say.

    `seeded` and `sized` tell whether the user gave `rng` and `batch_size`.
    """
    stored, record = saved.segment, saved.record
    if not sized:
        wanted = replace(wanted, batch_size=stored.batch_size)
    obstacle = _change(stored, wanted)
    if obstacle is None and saved.stop.status is Status.FAILED:
        obstacle = "it had ended with a failing objective"
    if obstacle is None:
        search = Search(method, problem, stored, known=len(record.history))
        if _replay(search, saved):
            if seeded and wanted.seed != stored.seed:
                return search, "The checkpoint was begun with another rng, and keeps that one."
            return search, None
        obstacle = "the method now asks for other points, as with another x_scale, NumPy or BLAS"
    # No id is used twice, so a value that is still under way cannot be taken for a new point's.
    asked = saved.batches[-1][0].stop if saved.batches else stored.first_query
    segment = replace(
        wanted,
        seed=wanted.seed if seeded else stored.seed,
        first_query=max(asked, max(record.values, default=-1) + 1),
        first_entry=len(record.history),
        start=record.x,
    )
    return Search(method, problem, segment, known=len(record.history)), (
        f"The method's state in the checkpoint cannot be replayed: {obstacle}. The run goes on "
        f"from the best point so far, and keeps its history and its {record.nfev:,} queries."
    )


def _change(stored: Segment, wanted: Segment) -> str | None:
    if stored.method != wanted.method:
        return f"it is from the method {stored.method!r}, not {wanted.method!r}"
    if stored.revision != wanted.revision:
        return f"it is from revision {stored.revision} of {stored.method!r}, not {wanted.revision}"
    for name in ("settings", "noise", "batch_size"):
        if getattr(stored, name) != getattr(wanted, name):
            return f"it has {name} {getattr(stored, name)}, not {getattr(wanted, name)}"
    return None


def _replay(search: Search, saved: Saved) -> bool:
    """Bring a search to the last stored batch, unless it strays on the way."""
    values, earlier = saved.record.values, saved.record.count_before(saved.segment.first_query)
    for position, (ids, fingerprint) in enumerate(saved.batches):
        if position:
            if not all(query in values for query in search.ids):
                return False
            while search.reports:  # Iterates that the file lacks. Each holds an x, so none waits.
                search.enter(saved.record, earlier)
            search.advance(saved.record)
        if search.ids != ids or search.fingerprint() != fingerprint:
            return False
    return True
