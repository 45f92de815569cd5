"""The course of a search: the start, and then the method behind a guard against outages."""

from collections import deque
from collections.abc import Callable

import numpy as np

from zoro.driver.record.journal import Segment
from zoro.driver.search.outage import Dialogue, OutageGuard
from zoro.driver.search.problem import Problem
from zoro.driver.search.start import evaluate_start, try_best_earlier
from zoro.driver.search.warm import join
from zoro.methods import solve
from zoro.methods.base import Evaluated, Iterate, Method, Status, Stop, Task


def conduct(
    method: Method,
    problem: Problem,
    segment: Segment,
    report: Callable[[Iterate], None],
    unasked: deque[Evaluated],
) -> Dialogue[Stop]:
    """Search to the end. `unasked` holds the warm start at first, and late values later."""
    space = problem.space
    x0 = space.x0 if segment.start is None else space.extract(segment.start)
    start = yield from evaluate_start(problem, x0, segment.noise or 0.0)
    if start is None:
        return Stop(Status.FAILED)
    report(start)
    if x0.size == 0:
        status = Status.CONVERGED if start.feasible else Status.INFEASIBLE
        return Stop(status, "The bounds fix every variable.")
    width = 0 if start.outputs is None else start.outputs.size
    if unasked:
        _check_width(unasked[0], width)
        if (better := (yield from try_best_earlier(problem, start, unasked[0]))) is not None:
            report(start := better)

    def hand_over() -> Evaluated | None:
        return join([unasked.popleft() for _ in range(len(unasked))])

    task = Task(
        space=space,
        x0=start.x,
        value0=start.value,
        noise=segment.noise,
        batch_size=segment.batch_size,
        rng=np.random.default_rng(segment.seed),
        report=report,
        outputs0=start.outputs,
        tol=segment.tol,
        unasked=hand_over,
        constraints=problem.constraints or None,
        sparsity=problem.sparsity,
    )
    guard, search = OutageGuard(start.x, 1 + width), solve(method, task)
    try:
        probes = next(search)
        while True:
            rows = yield from guard.ask(probes)
            probes = search.send(rows if method.reads_outputs else rows[:, 0])
    except StopIteration as end:
        ending: Stop = end.value
    return (yield from guard.confirm(ending))


def _check_width(warm: Evaluated, width: int) -> None:
    if warm.outputs is not None and warm.outputs.shape[1] != width:
        raise ValueError(
            f"The objective gave {width:,} outputs, but evaluated has {warm.outputs.shape[1]:,} "
            "for each point."
        )
