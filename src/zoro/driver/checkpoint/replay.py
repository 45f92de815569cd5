"""Restoring a method's state by sending it the stored values again."""

from dataclasses import dataclass, replace

from zoro.driver.checkpoint.reader import Saved
from zoro.driver.record.journal import Round, Segment
from zoro.driver.record.limits import blame_failures
from zoro.driver.search.problem import Problem
from zoro.driver.search.search import Search
from zoro.methods.base import Evaluated, Method, Status


@dataclass(frozen=True)
class Request:
    """The call that opens a checkpoint, and whether it gave `rng` and `batch_size`."""

    method: Method
    problem: Problem
    segment: Segment
    evaluated: Evaluated | None
    seeded: bool
    sized: bool


def resume(saved: Saved, request: Request) -> tuple[Search, str | None]:
    """Return a stored search as it stood, or a new one from the best point, and what to say."""
    record, wanted, obstacles = saved.record, request.segment, []
    record.queries.index_points()
    for stored in _worth_resuming(saved):
        found = _change(stored, request) or _replay(stored, saved, request)
        if isinstance(found, str):
            obstacles.append(found)
        elif request.seeded and wanted.seed != stored.seed:
            return found, "The checkpoint was begun with another rng, and keeps that one."
        else:
            return found, None
    segment = replace(
        wanted,
        seed=wanted.seed if request.seeded else saved.segment.seed,
        batch_size=wanted.batch_size if request.sized else saved.segment.batch_size,
        number=len(saved.segments),
        inherited=record.nfev,
        start=record.answer.x,
    )
    first = saved.next_id  # A value that is still under way must not be taken for a new point's.
    return Search(request.method, request.problem, segment, record, request.evaluated, first), (
        f"The method's state in the checkpoint cannot be replayed: {obstacles[0]}. The run goes on "
        f"from the best point so far, and keeps its history and its {record.nfev:,} queries."
    )


def _worth_resuming(saved: Saved) -> list[Segment]:
    """Return the segments, the one with the latest query first, that have not been outrun.

    A segment is outrun once others have made more queries since its last than it has made in all:
    then a warm start knows more than it does.
    """
    values, made = saved.record.queries.values, [0] * len(saved.segments)
    since = [0] * len(saved.segments)
    for stored in saved.rounds:
        if count := sum(query in values for query in stored.ids):
            made[stored.segment] += count
            since = [0 if n == stored.segment else old + count for n, old in enumerate(since)]
    fit = [segment for segment in saved.segments if since[segment.number] <= made[segment.number]]
    return sorted(fit, key=lambda segment: (since[segment.number], segment.number))


def _change(stored: Segment, request: Request) -> str | None:
    wanted = request.segment
    if stored.method != wanted.method:
        return f"it is from the method {stored.method!r}, not {wanted.method!r}"
    if stored.revision != wanted.revision:
        return f"it is from revision {stored.revision} of {stored.method!r}, not {wanted.revision}"
    for name in ["settings", "noise", "tol"] + ["batch_size"] * request.sized:
        if getattr(stored, name) != getattr(wanted, name):
            return f"it has {name} {getattr(stored, name)}, not {getattr(wanted, name)}"
    if stored.evaluated != wanted.evaluated:
        return "it was begun with other evaluated points"
    return None


def _replay(segment: Segment, saved: Saved, request: Request) -> Search | str:
    """Bring a search to its last stored round, or say why that fails."""
    rounds = [stored for stored in saved.rounds if stored.segment == segment.number]
    method, problem, record = request.method, request.problem, saved.record
    search = Search(method, problem, segment, record, request.evaluated, rounds[0].ids.start)
    for position, stored in enumerate(rounds):
        if position:
            if not _can_advance(search, stored, saved):
                break
            while search.reports:  # Iterates that the file lacks. Each holds an x, so none waits.
                search.enter()
            search.advance(stored.handover, stored.ids.start, stored.nfev)
        if search.ids != stored.ids or search.fingerprint() != stored.fingerprint:
            break
    else:
        return "it had ended with a failing objective" if _gave_up(search, saved) else search
    return "the method now asks for other points, as with another x_scale, NumPy or BLAS"


def _gave_up(search: Search, saved: Saved) -> bool:
    """Return whether failures have ended a search for good. Format 1 has no round for an ending."""
    if search.ending is None:
        return saved.version == 1 and saved.stop.status is Status.FAILED
    return not search.paused and blame_failures(search.ending, saved.record).status is Status.FAILED


def _can_advance(search: Search, following: Round, saved: Saved) -> bool:
    absent = {*following.handover.late, *following.handover.dropped}
    values = saved.record.queries.values
    complete = all(query in values or query in absent for query in search.ids)
    return complete and (search.ending is None or search.paused)
