"""Whole jobs: a scan, and a sparse system."""
from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _values
from ._library import perform

HOOKS = "progress", "note", "between"
Between = Callable[[int, int, NDArray[np.float32]], Optional[ArrayLike]]


def run_job(request: dict[str, Any], arrays: list[NDArray[Any]], keywords: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The result and the report."""
    hooks = {kind: keywords.pop(kind, None) for kind in HOOKS}
    end, result = perform({**request, "Options": _values.options(keywords, arrays)}, arrays, hooks)
    return result, end["report"]


def recon(projections: ArrayLike | os.PathLike[str], *, full_output: bool = False,
          progress: Callable[[float], Any] | None = None, note: Callable[[str], Any] | None = None,
          between: Between | None = None, **options: Any) -> Any:
    """Reconstructs a scan, as ``gpurecon recon`` does.

    :param projections: an array of (view, row, column) or (view, column); or a file, folder or pattern.
    :param full_output: return the image and the report, a dict with the keys of the command's JSON report.
    :param progress: is called with the share of the work that is done, from 0 to 1.
    :param note: is called with each choice that the run makes, such as the centre that it has found.
    :param between: is called as ``between(iteration, slice, x)`` after each iteration but the last.
        It may change ``x`` in place, or return a new image. A cone is one slice.
    :param options: the command's flags, such as ``degrees``, ``flat`` or ``method``. Arrays may stand in for files.
    :return: the image, as (z, y, x) or (y, x); or None, where ``output`` names a file for it.
    """
    request: dict[str, Any] = {"Do": "recon"}
    arrays = []
    if isinstance(projections, (str, bytes, os.PathLike)):
        request["Path"] = os.fsdecode(projections)
        if not request["Path"]:
            raise ValueError("the scan's path is empty")
    else:
        arrays.append(_values.contiguous(projections, "the projections"))
    image, report = run_job(request, arrays, dict(options, progress=progress, note=note, between=between))
    return (image, report) if full_output else image


def solve(matrix: Any, b: ArrayLike | None = None, *, full_output: bool = False, **options: Any) -> Any:
    """Solves ``matrix @ x = b``, as ``gpurecon solve`` does. It needs SciPy.

    :param matrix: any of SciPy's sparse matrices, or a dense array.
    :param b: one right-hand side, or one in each column. It is None where ``rhs_min`` and ``rhs_max`` give intervals.
    :param options: the command's flags, and ``full_output``, ``progress``, ``note`` and ``between`` as for :func:`recon`.
    :return: x in float64, with a column for each of b's.
    """
    a = _values.compressed_rows(matrix)
    rows, columns = a.shape
    if columns > np.iinfo(np.int32).max:
        raise ValueError(f"the matrix has {columns} columns, and may have at most 2**31 - 1")
    arrays = [_values.contiguous(part, "the matrix", dtype)
              for part, dtype in ((a.indptr, np.int64), (a.indices, np.int32), (a.data, np.float64))]
    several = any(np.ndim(side) == 2 and np.shape(side)[0] == rows for side in (b, options.get("rhs_min"), options.get("rhs_max"))
                  if side is not None)
    if several:  # the library has a row for each
        options = {name: value.T if isinstance(value, np.ndarray) else value for name, value in options.items()}
    if b is not None:
        if not several and np.size(b) != rows:
            raise ValueError(f"b has the shape {np.shape(b)}, and the matrix has {rows} rows")
        arrays.append(_values.contiguous(np.transpose(b) if several else b, "b", np.float64))
    x, report = run_job({"Do": "solve", "Columns": columns, "HasRHS": b is not None}, arrays, options)
    if x is not None and options.get("size") is None and options.get("shape") is None:
        x = x.reshape(-1, columns).T if several else x.reshape(columns)
    return (x, report) if full_output else x
