"""Beginning a search, or taking one up from a checkpoint."""

import numpy as np

from zoro.driver.checkpoint import Checkpoint, Request, resume
from zoro.driver.record.candidate import Candidate
from zoro.driver.record.journal import Segment
from zoro.driver.record.limits import read_count, read_noise, read_tol
from zoro.driver.record.points import PointLog
from zoro.driver.record.queries import Queries
from zoro.driver.record.record import Record
from zoro.driver.run.options import Seed, Steering
from zoro.driver.search.problem import Problem
from zoro.driver.search.search import Search
from zoro.driver.search.threads import single_threaded
from zoro.driver.search.warm import checksum, read_evaluated
from zoro.notices import warn


def open_search(
    problem: Problem, steering: Steering, checkpoint: Checkpoint | None
) -> tuple[Record, Search, str | None]:
    """Return the record, the search, and what the user should know about a resumed one."""
    method, noise = problem.choose_method(steering.method), read_noise(steering.noise)
    batch_size = read_count("batch_size", steering.batch_size)
    warm, rng = read_evaluated(steering.evaluated, problem), steering.rng
    segment = Segment(
        method.name,
        method.revision,
        repr(method),
        noise,
        batch_size or (checkpoint.batch_size if checkpoint else 1),
        _draw_seed(rng),
        read_tol(steering.tol),
        checksum(warm),
    )
    with single_threaded:
        if (saved := checkpoint.open(problem) if checkpoint else None) is None:
            x0, notice = problem.space.whole_x0, None
            queries, constrained = Queries(PointLog(x0.size)), bool(problem.constraints)
            bounds = problem.space.given.lower, problem.space.given.upper
            record = Record(
                Candidate(x0), queries, problem.returns, constrained, bounds, noise=noise or 0.0
            )
            search = Search(method, problem, segment, record, warm, first=0)
        else:
            request = Request(method, problem, segment, warm, rng is not None, bool(batch_size))
            record, (search, notice) = saved.record, resume(saved, request)
    if checkpoint is not None:
        checkpoint.follow(search, record.nfev)
    if notice:
        warn(notice)
    return record, search, notice


def _draw_seed(rng: Seed | None) -> list[int]:
    """Reduce any source of randomness to two integers, which a checkpoint can store."""
    try:
        return np.random.default_rng(rng).integers(2**63, size=2).tolist()
    except (TypeError, ValueError) as error:
        raise ValueError(f"rng must be a seed or a generator, not {rng!r}: {error}.") from None
