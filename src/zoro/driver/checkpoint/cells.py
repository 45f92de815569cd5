"""Numbers and arrays as SQLite cells, in both directions. Nothing is pickled."""

import io
import json
import math
from typing import Any

import numpy as np
from scipy import sparse

from zoro.arrays import Vector
from zoro.driver.record.result import MAX_DETAIL


def from_number(number: float) -> float | None:
    """Return a number's cell. SQLite has no NaN."""
    return None if math.isnan(number) else float(number)


def to_number(cell: float | None) -> float:
    """Undo `from_number`."""
    return math.nan if cell is None else cell


def from_vector(vector: Vector | None) -> bytes | None:
    """Return an optional vector's cell."""
    return None if vector is None else vector.astype("<f8", copy=False).tobytes()


def to_vector(cell: bytes) -> Vector:
    """Undo `from_vector` for a vector."""
    return np.frombuffer(cell, "<f8").astype(np.float64)


def to_optional_vector(cell: bytes | None) -> Vector | None:
    """Undo `from_vector`."""
    return None if cell is None else to_vector(cell)


def from_detail(value: Any) -> tuple[str, bytes | str] | None:
    """Return the kind and the cell of a field of the result, or None if it is not stored."""
    file = io.BytesIO()
    if isinstance(value, np.ndarray):
        if value.nbytes > max(MAX_DETAIL, 8 * len(value) if value.ndim else 0):
            return None
        np.save(file, value, allow_pickle=False)
        return "npy", file.getvalue()
    if sparse.issparse(value):
        if 12 * value.nnz > MAX_DETAIL:
            return None
        sparse.save_npz(file, value.tocsr(), compressed=False)
        return "npz", file.getvalue()
    try:
        return "json", json.dumps(value)
    except TypeError:  # Such as a LinearOperator.
        return None


def to_detail(kind: str, cell: Any) -> Any:
    """Undo `from_detail`."""
    if kind == "json":
        return json.loads(cell)
    if kind == "npz":
        return sparse.csr_array(sparse.load_npz(io.BytesIO(cell)))
    return np.load(io.BytesIO(cell), allow_pickle=False)
