"""Every query of a checkpoint as a row of a table."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.saving import as_text, replacing
from zoro.review.summary import Summary


def write_runs(path: Path, summary: Summary) -> None:
    """Write each query's id, value, seconds, error, point and outputs, in their order of arrival.

    A calibration's outputs are its simulated values. What is not known is left empty.
    """
    queries, labels = summary.saved.record.queries, summary.labels
    observations = labels.get("observations") and Observations.from_label(labels["observations"])
    width = next((outputs.size for outputs in queries.outputs.values()), 0)
    output_names = (observations.names if observations else labels.get("constraints")) or [
        f"{'r' if summary.is_fit else 'output'}[{index}]" for index in range(width)
    ]
    header = _distinct(
        ["query", summary.value_name, "seconds", "error"], summary.names, output_names
    )
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        for query in queries:
            point = np.full(len(summary.names), np.nan) if query.point is None else query.point
            outputs = query.outputs
            if outputs is None:
                outputs = np.full(len(output_names), np.nan)
            elif observations:
                outputs = observations.to_simulated(outputs)
            error = query.error or "The value was not finite." * math.isnan(query.value)
            writer.writerow([
                query.id,
                *_cells([summary.factor * query.value + 0.0, round(query.seconds, 6)]),
                as_text(error.removeprefix("ProgramError: ")),
                *_cells(point.tolist()),
                *_cells(outputs.tolist()),
            ])  # fmt: skip


def _distinct(*groups: list[str]) -> list[str]:
    """Join lists of headings. One that is already there gets an underscore."""
    headings: dict[str, None] = {}
    for heading in (heading for group in groups for heading in group):
        while heading in headings:
            heading += "_"
        headings[heading] = None
    return list(headings)


def _cells(numbers: Iterable[float]) -> list[str]:
    return ["" if math.isnan(number) else repr(number) for number in numbers]
