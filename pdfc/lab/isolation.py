"""Calls in a process of their own, so that one which crashes or overruns harms no other.

The process is a fresh interpreter that never imports `__main__`: forking would copy egglog's locks without
its threads, and multiprocessing's spawn runs an unguarded script again.
"""

from __future__ import annotations

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

_T = TypeVar("_T")
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from pdfc.lab.isolation import serve; serve()"
_STARTED = "started"


class LostCallError(Exception):
    """The process ended before it answered."""


class _Process:
    def __init__(self) -> None:
        # There is a process for each core already.
        threads = dict.fromkeys(("RAYON_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._child: Any = subprocess.Popen(
            [sys.executable, "-c", _SERVE, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=threads | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the parent, which then ends this process
        )

    def call(self, request: bytes, seconds: float) -> Any:
        start = None
        try:
            self._child.stdin.write(request)
            self._child.stdin.flush()
            pickle.load(self._child.stdout)
            start = time.monotonic()
            return pickle.load(self._child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            overran = start is not None and time.monotonic() - start > 0.9 * seconds - 0.05
            status = self._child.wait()
            cause = f"overran {seconds:g} s" if overran and status == 1 else f"crashed with status {status}"
            raise LostCallError(cause) from None

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> None:
        self.kill()
        self._child.wait()
        for pipe in (self._child.stdin, self._child.stdout):
            with suppress(OSError):
                pipe.close()


class Processes:
    """As many processes as there are threads that call at once. Each is used again while it lives."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()

    def call(self, seconds: float, function: Callable[..., _T], *args: object) -> _T:
        request = pickle.dumps((seconds, function, args))
        with self._lock:
            process = self._idle.pop() if self._idle else _Process()
            self._busy.add(process)
        try:
            result: _T = process.call(request, seconds)
        except BaseException:
            with self._lock:
                self._busy.discard(process)
            process.close()
            raise
        with self._lock:
            self._busy.discard(process)
            self._idle.append(process)
        return result

    def close(self) -> None:
        """End them all. A call under way is lost."""
        with self._lock:
            for process in self._busy:
                process.kill()
            while self._idle:
                self._idle.pop().close()


_shared: dict[int, Processes] = {}


def shared_processes() -> Processes:
    """For a worker of the user's executor. They last as long as the worker, and a fork has its own."""
    if os.getpid() not in _shared:
        atexit.register(_shared.setdefault(os.getpid(), Processes()).close)
    return _shared[os.getpid()]


def serve() -> None:
    """Answer calls until the parent closes the pipe."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a call prints must not mix with the replies

    def reply(value: object) -> None:
        pickle.dump(value, replies)
        replies.flush()

    with open(os.devnull, "w") as nowhere, suppress(EOFError, BrokenPipeError):
        while True:
            seconds, function, args = pickle.load(sys.stdin.buffer)
            reply(_STARTED)
            # This watchdog is a thread in C, so it works while egglog holds the interpreter.
            faulthandler.dump_traceback_later(seconds, file=nowhere, exit=True)
            result = function(*args)
            faulthandler.cancel_dump_traceback_later()
            reply(result)
