"""`zoro run`: optimize a program in any language."""

import itertools
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from zoro.cli.assembly import Files, Wrapping, open_pest, wrap_program
from zoro.cli.calibration import Observing
from zoro.cli.console import explain, refusing, say
from zoro.cli.listing import in_options
from zoro.cli.outcome import Findings
from zoro.driver.record.limits import Limits, read_number
from zoro.driver.run.options import Steering
from zoro.driver.study import StartError, explain_failure, optimize_program
from zoro.evaluation.external.runners import running
from zoro.methods import METHODS
from zoro.tables.dates import DAY_FIRST, MONTH_FIRST

FULL_REPORTS = 3  # Failures shown with their point and their streams. Later ones get a line each.
EXIT_FAILED, EXIT_INTERRUPTED = 1, 130


class Keep(StrEnum):
    """Which runs' folders are kept."""

    FAILED = "failed"
    ALL = "all"


class Order(StrEnum):
    """How a date such as 01/02/2024 is read."""

    DAY_FIRST = DAY_FIRST
    MONTH_FIRST = MONTH_FIRST


def _option(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False, **more)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def run(
    command: Annotated[
        list[str] | None,
        typer.Argument(metavar="PROGRAM", help="The program and its ARGS. Put -- before them."),
    ] = None,
    params: Annotated[
        Path | None,
        _option(
            "TABLE",
            "A table with the columns name, start, and optionally lower, upper, scale, log, fixed. "
            "For --members also prior_sd, and a field's x, y, z, length and field. "
            "Or a .par file, which with --pest gives new starts.",
        ),
    ] = None,
    x0: Annotated[
        Path | None, _option("FILE", "Instead of --params: starting values, as text or .npy.")
    ] = None,
    template: Annotated[
        list[str] | None,
        _option(
            "FILE[=NAME]",
            "An input file in which {{name}} or {{name:10.4f}} stands for a parameter. Each run "
            "gets it filled in, as NAME or else under its own name less any .tpl. Repeatable.",
        ),
    ] = None,
    copy: Annotated[
        list[Path] | None, _option("PATH", "A file or folder that each run needs. Repeatable.")
    ] = None,
    output_file: Annotated[
        list[Path] | None,
        _option(
            "FILE", "Read this file of the run, not standard output. Repeatable with --observed."
        ),
    ] = None,
    pattern: Annotated[
        str | None,
        _option("REGEX", "Read the number in the last match's group, or else the one after it."),
    ] = None,
    observed: Annotated[
        list[Path] | None,
        _option(
            "TABLE",
            "Calibrate to these observations: times and measured columns; site, time and value; "
            "or name and value. Repeatable.",
        ),
    ] = None,
    sd: Annotated[
        list[str] | None,
        _option(
            "NAME=VALUE",
            "The standard deviation of an observed column, site or group. VALUE alone is for all "
            "that have none. Repeatable.",
        ),
    ] = None,
    missing: Annotated[
        list[str] | None,
        _option(
            "CODE",
            "A cell of the observations that means no value. -9999 and its like do so, unless "
            "CODE is 'none'. Repeatable.",
        ),
    ] = None,
    match: Annotated[
        list[str] | None,
        _option(
            "NAME=OUTPUT",
            "What the output calls an observed column or site. NAME= leaves it out. Repeatable.",
        ),
    ] = None,
    dates: Annotated[
        Order | None,
        _option("day-first|month-first", "How to read 01/02/2024, where nothing else shows it."),
    ] = None,
    elapsed: Annotated[
        str | None,
        _option(
            "'UNIT [since DATE]'",
            "What times in plain numbers count, if the other side has dates or hours and minutes.",
        ),
    ] = None,
    period: Annotated[
        str | None, _option("FROM..TO", "Fit only what was measured between these times.")
    ] = None,
    pest: Annotated[
        Path | None, _option("FILE.pst", "Calibrate the study in this PEST control file.")
    ] = None,
    members: Annotated[
        int | None,
        _option("N", "Find a calibration's posterior, and N members that fit the data.", min=1),
    ] = None,
    ensemble: Annotated[
        str | None,
        _option("PREFIX", "Write the members to PREFIX.par.csv, their outputs to PREFIX.obs.csv."),
    ] = None,
    constraints: Annotated[
        str | None,
        _option("N|NAME,...", "The value is followed on its line by these, which must be <= 0."),
    ] = None,
    maximize: Annotated[bool, _flag("--maximize", "Seek the largest value.")] = False,
    l1: Annotated[
        float,
        _option("WEIGHT", "Charge WEIGHT * |x - start| / scale, so that few parameters change."),
    ] = 0.0,
    max_evals: Annotated[
        int | None, _option("N", "Stop after N runs, the checkpoint's included.", min=1)
    ] = None,
    max_time: Annotated[
        float | None, _option("SECONDS", "Start no run after this long.", min=0)
    ] = None,
    target: Annotated[float | None, _option("VALUE", "Stop at a value this good.")] = None,
    tol: Annotated[
        float | None, _option("SHARE", "Stop when less than this share of the gain is left.")
    ] = None,
    timeout: Annotated[
        float | None, _option("SECONDS", "Fail a run that takes longer. No limit by default.")
    ] = None,
    workers: Annotated[int, _option("N", "Runs at once; -1 for all cores. Default: 1.")] = 1,
    scheduler: Annotated[
        str | None, _option("ADDRESS", "Run on the Dask cluster with this scheduler.")
    ] = None,
    batch_size: Annotated[
        int | None,
        _option("N", "Points worth asking at once. Default: the number of workers.", min=1),
    ] = None,
    patience: Annotated[
        float | None,
        _option("FACTOR", "Go on without a run that takes this many times the usual time."),
    ] = None,
    method: Annotated[
        str, _option("NAME", f"One of {', '.join(METHODS)}. Default: auto.")
    ] = "auto",
    noise: Annotated[
        float | None, _option("BOUND", "The error in the values. Estimated by default.", min=0)
    ] = None,
    seed: Annotated[int | None, _option("N", "Make the study repeatable.", min=0)] = None,
    checkpoint: Annotated[
        Path | None,
        _option("FILE", "Keep every run's point and values here. The same command resumes."),
    ] = None,
    out: Annotated[
        Path | None, _option("TABLE", "Write the best parameters as a table for --params.")
    ] = None,
    par: Annotated[
        Path | None, _option("FILE", "With --pest: write the best parameters as a .par file.")
    ] = None,
    rei: Annotated[
        Path | None, _option("FILE", "With --pest: write their residuals as a .rei file.")
    ] = None,
    keep: Annotated[
        Keep | None,
        _option("failed|all", "Keep these runs' folders, in CHECKPOINT-runs or else zoro-runs."),
    ] = None,
    json: Annotated[bool, _flag("--json", "Print the result as JSON.")] = False,
) -> None:
    """Optimize or calibrate the parameters of a program in any language.

    Each run of PROGRAM has a private, empty folder. Its last argument is a file with the
    parameters' values on one line, unless {{name}} places them in a --template or in ARGS. Its
    value is the last line of its standard output that is a number.

    \b
    Examples:
      zoro run --params params.csv --checkpoint study.db -- python sim.py
      zoro run --params params.csv --template model.inp.tpl --copy mesh.dat \\
          --pattern 'misfit =' --workers 4 -- ./sim model.inp
      zoro run --params params.csv --observed gauge.csv --sd flow=0.2 -- python sim.py
      zoro run --pest case.pst --workers 4 --checkpoint study.db --par best.par
      zoro run --pest case.pst --members 50 --ensemble post --checkpoint post.db
    """
    status = 0
    with refusing(), _as_a_command():
        if scheduler is not None and workers != 1:
            raise ValueError("Give --workers or --scheduler, not both: a cluster has its workers.")
        patience = read_number("--patience", patience, least=1)
        if pest and out and not par and out.suffix.lower() == ".par":
            out, par = None, out
        files = Files(checkpoint, out, par, rei, keep, ensemble)
        of_a_fit = {"l1": l1 or None, "target": target, "noise": noise, "rei": rei}
        _check_posterior(members, ensemble, of_a_fit | {"method": method != "auto" or None})
        observing = Observing(
            observed or (), sd or (), missing or (), match or (), dates, elapsed, period
        )
        given = Wrapping(
            command, params, x0, template, copy, output_file, pattern, observing, constraints,
            maximize,
        )  # fmt: skip
        if pest is None:
            study, pest_study = (
                wrap_program(given, files, timeout, l1, members or 0, scheduler),
                None,
            )
        else:
            study, pest_study = open_pest(pest, given, files, timeout, l1, members or 0)
        if study.beliefs is not None:
            say(f"Prior: {study.beliefs.prior_source}.\nNoise: {study.beliefs.noise_source}.")
        program, problem, failures = study.program, study.problem(), itertools.count()
        limits = Limits(max_evals, max_time, None if target is None else target / program.factor)
        steering = Steering(
            method=study.choose_method(method),
            noise=noise,
            tol=tol,
            rng=seed,
            batch_size=batch_size,
        )

        def warn(report: str) -> None:
            say(report if next(failures) < FULL_REPORTS else report.partition("\n")[0])

        with running(program, problem.returns, workers, scheduler, batch_size, patience) as runs:
            try:
                result = optimize_program(
                    program, problem, runs, checkpoint, steering, warn, limits
                )
            except StartError:
                raise
            except (KeyboardInterrupt, Exception) as error:
                if not hasattr(error, "result"):  # The study had not begun.
                    raise
                result = error.result
                interrupted = isinstance(error, KeyboardInterrupt)
                status = EXIT_INTERRUPTED if interrupted else EXIT_FAILED
                cause = "Interrupted." if interrupted else f"Stopped by an error: {explain(error)}"
                result.message = f"{cause} {_how_to_resume(checkpoint, None if pest else out)}"
            if not status and (failure := explain_failure(result, study.parameters)):
                status, result.success, result.message = EXIT_FAILED, False, failure
            if status and (json or not sys.stdout.isatty()):  # Otherwise it is about to be seen.
                say(in_options(result.message))
            findings = Findings(study, result, pest_study)
            try:  # Before the runs that are left are ended: a shutdown may not wait for that.
                findings.print(json)
            finally:  # A closed pipe or terminal must not cost the result.
                findings.write(files)
    raise typer.Exit(status)


def _check_posterior(members: int | None, ensemble: str | None, of_a_fit: dict[str, Any]) -> None:
    if ensemble is not None and members is None:
        raise ValueError("--ensemble writes the members of a posterior. Give --members N too.")
    for name in (name for name, value in of_a_fit.items() if members and value is not None):
        raise ValueError(f"--{name} is for a best fit, and cannot be combined with --members.")


@contextmanager
def _as_a_command() -> Iterator[None]:
    """Show warnings as plain lines, and take a request to terminate like Ctrl-C."""
    requests = [
        getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
    ]
    requests = [number for number in requests if signal.getsignal(number) == signal.SIG_DFL]
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(in_options(f"Warning: {message}"))
        try:
            for number in requests:  # One that is ignored, as under nohup, stays so.
                signal.signal(number, signal.default_int_handler)
            yield
        finally:
            for number in requests:
                signal.signal(number, signal.SIG_DFL)


def _how_to_resume(checkpoint: Path | None, out: Path | None) -> str:
    if checkpoint is not None:
        return f"Run the same command again to resume from {checkpoint}."
    again = "" if out is None else f" To start again from the best so far, give --params {out}."
    return f"A study can resume only if it has a --checkpoint FILE.{again}"
