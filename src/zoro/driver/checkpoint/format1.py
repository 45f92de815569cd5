"""Format 1, which release 0.1.0 wrote: it has one segment, and no points or outputs."""

import bisect
import json
from collections.abc import Mapping, Sequence
from typing import Any

TABLES = {
    "problem": "description, x0",
    "queries": "value, error",
    "history": "nfev, fun",
    "best": "fun, lowest, noise, x, active",
    "status": "status, message, writer",
    "segment": "description, start",
    "batches": "count, fingerprint",
}


def upgrade(old: Mapping[str, Sequence[tuple[Any, ...]]]) -> dict[str, list[tuple[Any, ...]]]:
    """Return the same run as rows of format 2."""
    ((_, problem, x0),) = old["problem"]
    ((_, fun, lowest, noise, x, active),) = old["best"]
    ((_, segment, start),) = old["segment"]
    problem = json.loads(problem) | {
        "kind": "value",
        "hidden": 0,
        "constraints": [],
        "limits": None,
    }
    segment = json.loads(segment)
    first, entered = segment.pop("first_query"), len(old["history"]) - segment.pop("first_entry")
    state = {"lowest": lowest, "noise": noise, "random": False, "agreed": False, "differed": False}
    ids = [query for query, _, _ in old["queries"]]
    batches = old["batches"] or [(first, 0, 0)]
    return {
        "problem": [(0, json.dumps(problem), x0)],
        "box": [],
        "queries": [(key, *row, None, None, None) for key, row in enumerate(old["queries"])],
        "history": list(old["history"]),
        "best": [(0, fun, x, None, 0.0, None, None)],
        "state": [(0, json.dumps(state | {"entered": [[0, entered]]}), active)],
        "details": [],
        "status": list(old["status"]),
        "segments": [(0, json.dumps(segment), start)],
        "rounds": [
            (key, 0, query, count, fingerprint, bisect.bisect_left(ids, query), None)
            for key, (query, count, fingerprint) in enumerate(batches)
        ],
    }
