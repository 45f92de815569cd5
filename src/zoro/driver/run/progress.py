"""Progress on standard error. A thread reads the record, so a query pays nothing for it."""

import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from zoro.driver.record.record import Record

if TYPE_CHECKING:
    from rich.console import Console

LOG_SECONDS = 30.0


def showing_progress(
    record: Record, max_evals: int | None, sign: float | None
) -> AbstractContextManager[None]:
    """Show a run: as a bar, or in a log as a line now and then.

    It has `sign` times the best value, or no value if `sign` is None.
    """
    from rich.console import Console

    def describe() -> str:
        noun = "query" if (max_evals or record.nfev) == 1 else "queries"
        parts = [f"{record.nfev:,}{f'/{max_evals:,}' if max_evals else ''} {noun}"]
        if record.nfail:
            parts.append(f"{record.nfail:,} failed")
        if sign is not None and not math.isnan((answer := record.answer).fun):
            parts.append(
                f"best {sign * answer.fun:.6g}{'' if answer.feasible else ' (infeasible)'}"
            )
        if record.active.size:
            parts.append(f"{record.active.size:,} active")
        return ", ".join(parts)

    console = Console(stderr=True)
    if console.is_interactive or console.is_jupyter:
        return _bar(console, describe, record, max_evals)
    return _log(describe)


@contextmanager
def _bar(
    console: "Console", describe: Callable[[], str], record: Record, total: int | None
) -> Iterator[None]:
    from rich.live import Live
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(bar_width=20), TextColumn("{task.description}"), TimeElapsedColumn()
    bar = Progress(*columns, console=console)
    task = bar.add_task("", total=total)

    def render() -> Progress:
        bar.update(task, completed=record.nfev, description=describe())
        return bar

    # What the objective prints goes above the bar, unless it is bound for a file or a pipe.
    with Live(console=console, get_renderable=render, redirect_stdout=sys.stdout.isatty()):
        yield


@contextmanager
def _log(describe: Callable[[], str]) -> Iterator[None]:
    ended = threading.Event()

    def write(written: str) -> None:
        last = False
        while not last:
            last = ended.wait(LOG_SECONDS)
            if (line := describe()) != written:
                print(written := line, file=sys.stderr, flush=True)

    thread = threading.Thread(target=write, args=(describe(),), daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
