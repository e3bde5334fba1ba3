"""Room for deep recursion in one thread, which no other thread sees.

`sys.setrecursionlimit` holds for the whole process, and lets a runaway recursion in any thread overflow its C stack.
CPython also keeps a count of the frames that each thread has left, so pdfc adds to its own thread's count.
"""

from __future__ import annotations

import contextvars
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from pdfc.errors import LimitError
from pdfc.limits import MAX_DEPTH

_T = TypeVar("_T")

_EXTRA_FRAMES = 20 * MAX_DEPTH
# The count is among the first ints of a PyThreadState. Its place differs between versions, so it is sought.
_SEARCHED_INTS = 20
_TOO_DEEP = ("The input is nested too deeply.", None, "Split it with `let`.")

_thread = threading.local()
_callbacks = contextvars.ContextVar("callbacks", default=0)


def _thread_state() -> Any:
    return (ctypes.c_int * _SEARCHED_INTS).from_address(_state_getter()())


@cache
def _state_getter() -> Callable[[], int]:
    return ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_Get", ctypes.pythonapi))


@cache
def _place_of_count() -> int | None:
    """The one int that falls by one with each Python call and stands before the limit; None if there is none."""
    if sys.implementation.name != "cpython":
        return None
    state = _thread_state()

    def below(depth: int) -> list[int]:
        return below(depth - 1) if depth else state[:]

    shallow, deep = below(0), below(7)
    places = [at for at in range(_SEARCHED_INTS - 1) if shallow[at] - deep[at] == 7]
    places = [at for at in places if shallow[at] < shallow[at + 1] == deep[at + 1]]
    return places[0] if len(places) == 1 else None


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Let plain Python calls nest as deep as `MAX_DEPTH` needs; what goes deeper is a `LimitError`.

    Only calls from Python to Python are free of the C stack. Code that recurses over a term must not
    do so through a generator, `map`, a decorator written in C or a special method.
    """
    place = None if getattr(_thread, "is_deep", False) else _place_of_count()
    if place is not None:
        state = _thread_state()
        _thread.is_deep = True
        state[place] += _EXTRA_FRAMES
    try:
        yield
    except RecursionError:
        raise LimitError(*_TOO_DEEP) from None
    finally:
        if place is not None:
            state[place] -= _EXTRA_FRAMES
            _thread.is_deep = False


def call_back(function: Callable[[Any], _T], argument: object) -> _T:
    """Call a user's function that may come back here, as nested `let`s do, up to `MAX_DEPTH` times.

    It may recurse through C, so it gets no extra frames. When half are used, it goes on in a new thread.
    """
    depth = _callbacks.get()
    if depth >= MAX_DEPTH:
        raise LimitError(
            f"The program is nested more than {MAX_DEPTH} levels deep.", advice="End its recursion."
        )
    token = _callbacks.set(depth + 1)
    try:
        return _in_new_thread(function, argument) if depth and _is_half_full() else function(argument)
    except RecursionError:
        raise LimitError(*_TOO_DEEP) from None
    finally:
        _callbacks.reset(token)


def _is_half_full() -> bool:
    try:
        # A call through C counts twice against the limit.
        sys._getframe(min(sys.getrecursionlimit(), 1000) // 4)
    except ValueError:
        return False
    return True


def _in_new_thread(function: Callable[[Any], _T], argument: object) -> _T:
    results: list[_T] = []
    errors: list[BaseException] = []
    context = contextvars.copy_context()

    def work() -> None:
        try:
            results.append(context.run(function, argument))
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=work, name="pdfc-builder", daemon=True)
    thread.start()
    thread.join()
    if errors:
        raise errors[0]
    return results[0]
