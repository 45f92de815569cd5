"""What `zoro run` prints and writes at its end."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.cli.assembly import Files
from zoro.cli.console import print_json, say
from zoro.cli.intervals import describe_posterior, document_posterior, print_intervals
from zoro.cli.listing import (
    explain_end,
    in_options,
    print_constraints,
    print_facts,
    print_table,
    printable,
)
from zoro.cli.sections import UNKNOWN
from zoro.driver.record.posterior import PosteriorResult
from zoro.driver.record.result import Result
from zoro.driver.study import Study
from zoro.evaluation.external.parameters import Parameters, write_parameters
from zoro.review.estimates import find_at_bounds, find_undetermined
from zoro.review.outlook import Outlook
from zoro.tables.headings import some

if TYPE_CHECKING:
    from zoro.evaluation.external.pest.study import PestStudy

LISTED = 30  # Of more parameters than this, only those that changed most are printed.


@dataclass(frozen=True)
class Findings:
    """A study's result in the user's terms. Those of a PEST study include its tied parameters."""

    study: Study
    result: Result
    pest: "PestStudy | None"

    def print(self, json: bool) -> None:
        """Print the result for a person or for a program."""
        study, result = self.study, self.result
        if self._outlook is not None:
            self._print_posterior(self._outlook, json)
            return
        factor, pull = study.program.factor, study.pull
        fun = factor * result.get("cost", result.fun) + 0.0
        value = fun - factor * pull(result.x) if pull else fun
        if json:
            print_json(self._document(fun, value))
            return
        print(printable(self._message()), end="\n\n")
        facts = {"Best value": f"{value:.10g}"}
        if study.observations is not None and result.history.size:
            count, first = study.observations.weighted, factor * result.history.fun[0]
            counted = f"{count:,} observation{'s' * (count > 1)}"
            facts = {"Best phi": f"{value:.10g} for {counted}, from {first:.10g}"}
        if pull:
            facts["With --l1"] = f"{fun:.10g}"
        print_facts(facts | {"Runs": f"{result.nfev:,} ({result.nfail:,} failed)"})
        print()
        self._print_parameters()
        if study.constraints:
            print_constraints(study.constraints, result.outputs_at_x, result.get("binding", ()))

    def write(self, files: Files) -> None:
        """Write the files of results that were asked for, if any run has succeeded."""
        if not self.result.history.size:
            return
        if files.out is not None:
            write_parameters(files.out, *self._parameters())
        if files.ensembles and self._outlook is not None:
            self._write_members(self._outlook, *files.ensembles)
        if self.pest is None:
            return
        from zoro.evaluation.external.pest.reports import write_par, write_rei

        observations, outputs = self.pest.observations, self.result.outputs_at_x
        if files.par is not None:
            write_par(files.par, self.pest.parameters, self.result.x)
        if files.rei is not None and outputs is None:
            say(f"Warning: {files.rei} was not written: no run was made at the best point.")
        elif files.rei is not None:
            write_rei(files.rei, observations, observations.to_simulated(outputs))

    @cached_property
    def _outlook(self) -> Outlook | None:
        study, result = self.study, self.result
        if study.beliefs is None or not isinstance(result, PosteriorResult):
            return None
        names, beliefs = study.parameters.names, study.beliefs
        return Outlook(result, names, beliefs.observations, beliefs.account, is_live=True)

    def _print_posterior(self, outlook: Outlook, json: bool) -> None:
        result, message = self.result, in_options(self.result.message)
        if json:
            every, x = self._parameters()
            whole = dict(zip(every.names, x.tolist(), strict=True))
            print_json(document_posterior(outlook) | {"x": whole, "message": message})
            return
        print(printable(message), end="\n\n")
        runs = f"{result.nfev:,} ({result.nfail:,} failed)"
        print_facts(describe_posterior(outlook) | {"Runs": runs})
        print_intervals(outlook)

    def _write_members(self, outlook: Outlook, parameters: Path, outputs: Path) -> None:
        from zoro.evaluation.external.pest.reports import write_ensemble

        members, pest = self.result.members, self.pest
        if not len(members):
            say(f"Warning: {parameters} and {outputs} were not written: there is no member yet.")
            return
        by_rows = pest is None or pest.by_rows
        if pest is not None:
            members = np.array([pest.parameters.values(member) for member in members])
        write_ensemble(parameters, self._parameters()[0].names, members, by_rows)
        write_ensemble(outputs, outlook.observations.names, outlook.member_outputs, by_rows)

    def _message(self) -> str:
        return explain_end(self.result, self.study.observations)

    def _at_bounds(self) -> dict[int, str]:
        given, x = self.study.parameters, self.result.x
        return find_at_bounds(x, given.lower, given.upper, given.sizes(x))

    def _undetermined(self) -> Mask:
        given, result = self.study.parameters, self.result
        return find_undetermined(result.x, result.stderr, given.lower, given.upper, given.log)

    def _remarks(self) -> dict[str, tuple[str, str]]:
        """Return the standard error of each parameter of a calibration, and what to know of it."""
        given, stderr = self.study.parameters, self.result.stderr
        remarks = dict.fromkeys(np.flatnonzero(given.lower == given.upper).tolist(), "fixed")
        remarks |= dict.fromkeys(np.flatnonzero(self._undetermined()).tolist(), UNKNOWN)
        remarks |= {index: f"at its {side} bound" for index, side in self._at_bounds().items()}
        return {
            name: (f"{error:.3g}" if math.isfinite(error) else "", remarks.get(index, ""))
            for index, (name, error) in enumerate(zip(given.names, stderr.tolist(), strict=True))
        }

    def _parameters(self) -> tuple[Parameters, Vector]:
        if self.pest is None:
            return self.study.parameters, self.result.x
        return self.pest.parameters.every, self.pest.parameters.values(self.result.x)

    def _document(self, fun: float, value: float) -> dict[str, Any]:
        study, result, (every, x) = self.study, self.result, self._parameters()
        names = study.parameters.names
        document = (
            {"x": dict(zip(every.names, x.tolist(), strict=True)), "fun": fun, "value": value}
            | {key: result[key] for key in ("nfev", "nfail", "nit", "noise", "success", "status")}
            | {"message": self._message()}
            | {"active": [names[index] for index in result.active]}
        )
        if study.observations is not None:
            document["stderr"] = dict(zip(names, result.stderr.tolist(), strict=True))
            document["nobs"] = study.observations.weighted
            document["at_bound"] = {names[i]: side for i, side in self._at_bounds().items()}
            document["undetermined"] = [names[i] for i in np.flatnonzero(self._undetermined())]
        if study.constraints:
            outputs = () if result.outputs_at_x is None else result.outputs_at_x.tolist()
            document["constraints"] = dict(zip(study.constraints, outputs, strict=False))
            document |= {"maxcv": result.maxcv, "binding": result.get("binding", [])}
        return document

    def _print_parameters(self) -> None:
        parameters, x = self._parameters()
        start = parameters.start
        if self.pest is not None:
            start = self.pest.parameters.values(self.study.parameters.start)
        changed = np.flatnonzero((x != start) | (x.size <= LISTED))
        change = np.abs(x - start) / np.maximum(np.abs(x) + np.abs(start), np.finfo(float).tiny)
        listed = np.sort(changed[np.argsort(-change[changed], kind="stable")[:LISTED]]).tolist()
        rows = [(parameters.names[i], f"{start[i]:.10g}", f"{x[i]:.10g}") for i in listed]
        is_fit = self.study.observations is not None and bool(self.result.history.size)
        remarks = self._remarks() if is_fit else {}
        if rows and is_fit:
            header = "name", "start", "best", "standard error", ""
            print_table(header, [(*row, *remarks.get(row[0], ("", "tied"))) for row in rows])
        elif rows:
            print_table(("name", "start", "best"), rows)
        if changed.size > len(listed):
            print(f"{changed.size - len(listed):,} more changed less. --out and --json have all.")
        if changed.size < x.size:
            print(f"{x.size - changed.size:,} parameters are unchanged.")
        _print_caveats(remarks, len(listed) < x.size)


def _print_caveats(remarks: dict[str, tuple[str, str]], is_cut_short: bool) -> None:
    """Name what a table that was cut short may lack, and say why an error is blank."""
    for title, mark in (("At a bound", " bound"), ("Not determined", UNKNOWN)):
        names = [name for name, (_, remark) in remarks.items() if remark.endswith(mark)]
        if names and is_cut_short:
            print(printable(f"{title}: {some(names)}."))
    if ("", "") in remarks.values():
        print("A blank error is not known: that takes more runs, or more observations.")
