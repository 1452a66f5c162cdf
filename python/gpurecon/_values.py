"""Turns Python's values into the library's."""
from __future__ import annotations

import json
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


def contiguous(values: ArrayLike, name: str, dtype: DTypeLike = None) -> NDArray[Any]:
    """An array as the library reads it. Integers stay integers, which marks a scan's data as counts."""
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise TypeError(f"{name} has masked values: fill them, and give `ray_mask` or `volume_mask`")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if dtype is None:
        dtype = np.float32 if array.dtype.kind == "b" else np.float64 if array.itemsize > 8 else array.dtype.newbyteorder("=")
    return np.require(array, dtype, ["C", "A", "E"])


def compressed_rows(matrix: Any) -> Any:
    """A checked copy of any matrix, in SciPy's CSR form."""
    from scipy import sparse

    if sparse.issparse(matrix):
        matrix = matrix.copy()  # which checks a COO matrix
        if hasattr(matrix, "check_format"):  # SciPy's conversions trust the indices, and crash on wrong ones
            matrix.check_format(full_check=True)
    a = sparse.csr_matrix(matrix, copy=not sparse.issparse(matrix))
    a.check_format(full_check=True)
    a.sum_duplicates()
    return a


def _scalar(name: str, value: object) -> bool | float | str:
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    raise TypeError(f"`{name}` cannot take a value of type {type(value).__name__}")


def _option(name: str, value: Any, arrays: list[NDArray[Any]]) -> Any:
    if value is None:
        return None
    if isinstance(value, range) and name not in ("slices", "slice", "views"):
        value = list(value)
    if isinstance(value, (slice, range)):
        if value.step not in (None, 1):
            raise ValueError(f"`{name}` takes no step")
        return ":".join("" if end is None else str(end) for end in (value.start, value.stop))
    if isinstance(value, Mapping) and name == "stop":
        return [str(rule) if limit in (None, True) and rule == "ncp" else f"{rule}={limit}" for rule, limit in value.items()]
    if isinstance(value, Mapping):
        return json.dumps(dict(value), default=lambda item: contiguous(item, f"`{name}`").tolist())
    if isinstance(value, (list, tuple)) and any(isinstance(item, (str, os.PathLike)) for item in value):
        return [_scalar(name, item) for item in value]
    if isinstance(value, (list, tuple)) or hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = contiguous(value, f"`{name}`")
        if array.ndim == 0:
            return _scalar(name, array.item())
        arrays.append(array)
        return {"array": len(arrays) - 1}
    return _scalar(name, value)


def options(keywords: Mapping[str, Any], arrays: list[NDArray[Any]]) -> dict[str, Any]:
    """The keywords as a request holds them. Their arrays are added to the list, and None leaves one out."""
    return {name: _option(name, value, arrays) for name, value in keywords.items()}
