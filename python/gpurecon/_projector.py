"""A geometry that stays set up."""
from __future__ import annotations

import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _values
from ._jobs import HOOKS, run_job
from ._library import forked, perform


def _close(number: int) -> None:
    if not forked():
        perform({"Do": "close", "Projector": number})


class Projector:
    """A scan's matrix A, set up on its device and kept there: for a slice, a stack or a cone.

    The keywords are those of :func:`recon`. They must give the views, and the detector's or the volume's size.
    The others are the defaults of :meth:`recon`, where None unsets one.
    Threads may share a projector: their calls take turns.
    """

    geometry: dict[str, Any]
    """The geometry, with every default filled in, under the keys of a geometry file."""
    volume_shape: tuple[int, ...]
    projection_shape: tuple[int, ...]

    def __init__(self, **options: Any) -> None:
        arrays: list[NDArray[Any]] = []
        self._hooks = {kind: options.pop(kind, None) for kind in HOOKS}
        end, _ = perform({"Do": "open", "Options": _values.options(options, arrays)}, arrays, {"note": self._hooks["note"]})
        self._number: int = end["projector"]
        self._closer = weakref.finalize(self, _close, self._number)
        self._closer.atexit = False  # a thread may still be at work, and the system frees it all
        self._thread = threading.local()
        self.geometry, self.projection_shape = end["geometry"], tuple(end["shape"])
        self.volume_shape = tuple(self.geometry["volume"]["size"])

    def forward(self, volume: ArrayLike) -> NDArray[np.float32]:
        """A x: the volume's line integrals."""
        return self._apply("forward", self._shaped(volume, "the volume", self.volume_shape, np.float32), self.projection_shape)

    def back(self, projections: ArrayLike) -> NDArray[np.float32]:
        """The exact adjoint of :meth:`forward`. It neither corrects nor filters."""
        return self._apply("back", self._shaped(projections, "the projections", self.projection_shape, np.float32), self.volume_shape)

    def recon(self, projections: ArrayLike, *, full_output: bool = False, **options: Any) -> Any:
        """:func:`recon` on this geometry. The method stays set up, until other options replace it."""
        request = self._request("recon")
        data = self._shaped(projections, "the projections", self.projection_shape, None)
        self._thread.busy = True
        try:
            image, report = run_job(request, [data], {**self._hooks, **options})
        finally:
            self._thread.busy = False
        return (image, report) if full_output else image

    def linear_operator(self) -> Any:
        """A as a SciPy ``LinearOperator``, on flat vectors."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator((int(np.prod(self.projection_shape)), int(np.prod(self.volume_shape))), dtype=np.float32,
                              matvec=lambda x: self.forward(np.ravel(x)).ravel(), rmatvec=lambda y: self.back(np.ravel(y)).ravel())

    def close(self) -> None:
        """Frees the device's memory. It may be called again."""
        if not forked():
            self._request("close")
        self._closer()

    def __enter__(self) -> Projector:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("a Projector belongs to its process, and cannot be copied: open another")

    def _request(self, do: str) -> dict[str, Any]:
        if getattr(self._thread, "busy", False):
            raise RuntimeError("a projector cannot be used within its own recon: open a second one for `between`")
        return {"Do": do, "Projector": self._number}

    @staticmethod
    def _shaped(values: ArrayLike, name: str, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
        array = _values.contiguous(values, name, dtype)
        if array.shape not in (shape, (np.prod(shape),)):
            raise ValueError(f"{name} must have the shape {shape}, or be flat, not {array.shape}")
        return array.reshape(shape)

    def _apply(self, do: str, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[np.float32]:
        result = np.empty(shape, np.float32)
        perform(self._request(do), [values, result])
        return result
