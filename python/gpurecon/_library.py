"""Loads the shared library, and follows its jobs."""
from __future__ import annotations

import ctypes
import json
import os
import sys
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

Hooks = Mapping[str, Optional[Callable[..., Any]]]

_POLL_MILLISECONDS = 50  # how soon Ctrl-C is seen


class Error(RuntimeError, ValueError):
    """A job has failed: on bad data, for want of memory, or in a device."""


class ReconWarning(UserWarning):
    """Something may be wrong with the image."""


_FAILURES: dict[str, type[Exception]] = {"usage": ValueError, "missing": FileNotFoundError, "other": Error}
_loading = threading.Lock()
_loaded: ctypes.CDLL | None = None
_process = 0


def forked() -> bool:
    """Whether this process was forked from the one that loaded the library, and so lacks its threads."""
    return _process not in (0, os.getpid())


def _load() -> ctypes.CDLL:
    global _loaded, _process
    if forked():
        raise RuntimeError("gpurecon cannot work in a process forked after its first use: start the process with "
                           "multiprocessing.get_context('spawn')")
    with _loading:
        if _loaded is None:
            name = {"win32": "libgpurecon.dll", "darwin": "libgpurecon.dylib"}.get(sys.platform, "libgpurecon.so")
            _process = os.getpid()
            library = ctypes.CDLL(str(Path(__file__).with_name(name)))
            signatures: list[tuple[Any, Any, list[Any]]] = [
                (library.gpurecon_start, ctypes.c_int64, [ctypes.c_char_p, ctypes.c_void_p, ctypes.c_int]),
                (library.gpurecon_next, ctypes.c_void_p, [ctypes.c_int64, ctypes.c_int]),
                (library.gpurecon_reply, None, [ctypes.c_int64, ctypes.c_void_p]),
                (library.gpurecon_finish, None, [ctypes.c_int64]),
                (library.gpurecon_free, None, [ctypes.c_void_p]),
            ]
            for function, result, arguments in signatures:
                function.restype, function.argtypes = result, arguments
            _loaded = library
        return _loaded


def _next_event(library: ctypes.CDLL, job: int) -> dict[str, Any]:
    while True:
        text = library.gpurecon_next(job, _POLL_MILLISECONDS)
        if text:
            event: dict[str, Any] = json.loads(ctypes.string_at(text))
            library.gpurecon_free(text)
            return event


def _call_between(hook: Callable[..., Any], event: Mapping[str, Any], x: NDArray[Any]) -> None:
    changed = hook(event["iteration"], event["slice"], x)
    if changed is not None:
        if np.shape(changed) != x.shape:
            raise ValueError(f"`between` returned the shape {np.shape(changed)}, and the image is {x.shape}")
        x[...] = changed


def perform(request: Mapping[str, Any], arrays: Sequence[NDArray[Any]] = (),
            hooks: Hooks | None = None) -> tuple[dict[str, Any], NDArray[Any] | None]:
    """Runs a job, and returns its last event and its result. The arrays are contiguous, and are not copied."""
    library = _load()
    wanted = {kind: hook for kind, hook in (hooks or {}).items() if hook is not None}
    for kind, hook in wanted.items():
        if not callable(hook):
            raise TypeError(f"`{kind}` must be a function, not {type(hook).__name__}")
    described = [{"Shape": a.shape, "Type": a.dtype.name} for a in arrays]
    text = json.dumps({**request, "Arrays": described, "Wants": list(wanted)}).encode()
    pointers = (ctypes.c_void_p * len(arrays))(*(a.ctypes.data for a in arrays))
    # The library works in this memory until the job is finished, so only views of it go to the user's code.
    lent: list[NDArray[Any]] = []
    returned = None
    started: list[int] = []
    try:
        # In one call, so that an interrupt cannot come between starting the job and noting it.
        started.extend(map(library.gpurecon_start, [text], [pointers], [len(arrays)]))
        job = started[0]
        while (event := _next_event(library, job))["kind"] != "done":
            if event["kind"] == "allocate":
                lent.append(np.zeros(event["shape"], event["type"]))
                library.gpurecon_reply(job, lent[-1].ctypes.data)
            elif event["kind"] == "between":
                returned = lent.pop()  # and held until the next one
                _call_between(wanted["between"], event, returned.view())
                library.gpurecon_reply(job, None)
            else:
                wanted[event["kind"]](event["text" if event["kind"] == "note" else "share"])
    finally:
        for job in started:
            library.gpurecon_finish(job)
    for warning in event.get("warnings", ()):
        warnings.warn(warning, ReconWarning, stacklevel=4)
    if "failure" in event:
        raise _FAILURES[event["failure"]](event["text"])
    return event, lent[0] if lent else None
