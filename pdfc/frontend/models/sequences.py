"""Indices, slices, `range`, `zip` and their kin, on values that may have no known length."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pdfc.errors import LimitError, TypingError
from pdfc.frontend.graph import is_array
from pdfc.frontend.models.output import Code, Output, Turns, is_int
from pdfc.frontend.models.places import unmarked
from pdfc.frontend.models.source import unsupported
from pdfc.limits import MAX_DEPTH


def elements(out: Output, value: Any) -> list[Any]:
    turns = out.turns(value)
    if not is_int(turns.count):
        advice = "Take its elements by index, as in `a[0]`, or write the list out."
        raise unsupported("a list of unknown length taken apart", advice)
    if turns.count > MAX_DEPTH:
        raise LimitError(f"More than {MAX_DEPTH:,} elements would have to be written out.")
    return [turns.at(at) for at in range(turns.count)]


def length(out: Output, value: Any) -> Any:
    count = out.turns(value).count
    if is_int(count):
        return max(count, 0)
    return out.call("max", count, 0) if isinstance(value, Turns) else count


def indexed(out: Output, owner: Any, index: Any) -> Any:
    is_known = not isinstance(owner, Code | Turns)
    if isinstance(index, tuple) and not isinstance(owner, Mapping):  # NumPy's `a[i, j]`
        for part in index:
            owner = indexed(out, out.named(owner), part)
        return owner
    if is_known and not isinstance(index, Code | Turns | list):
        try:
            return owner[index]
        except (LookupError, TypeError) as error:
            raise TypingError(f"There is no element {index!r}: {error}.") from None
    if isinstance(owner, Mapping):
        raise unsupported("a dict with a key that only a run knows", "Use a list.")
    labels: Any = getattr(owner, "index", None)
    if is_array(labels) and [*labels] != list(range(len(owner))):
        raise unsupported(
            "an index into a Series with labels of its own", "Use its `to_numpy()`, from outside."
        )
    array = out.named(out.code(list(owner) if isinstance(owner, tuple) else owner))
    count, index = out.turns(array).count, out.number(index)
    return out.element(array, out.arithmetic("sub", count, -index) if is_int(index) and index < 0 else index)


def sliced(out: Output, owner: Any, low: Any, high: Any, step: Any) -> Any:
    if (isinstance(owner, tuple) or is_array(owner)) and all(
        b is None or is_int(b) for b in (low, high, step)
    ):
        return owner[low:high:step] if step != 0 else ranged(out, 0, 0, 0)
    turns = out.turns(list(owner) if isinstance(owner, tuple) else owner)
    if is_int(step) and step == -1 and low is None and high is None:
        return backwards(out, turns)
    count = turns.count if turns.array else length(out, turns)

    def place(bound: Any, is_end: bool) -> Any:
        def from_end() -> Any:
            at = (
                out.arithmetic("sub", count, -bound) if is_int(bound) else out.arithmetic("add", count, bound)
            )
            return at if is_end else out.call("max", at, 0)

        is_negative = bound < 0 if is_int(bound) else out.apply("compare", bound, 0, value="<")
        return out.choice(is_negative, from_end, lambda: out.call("min", bound, count) if is_end else bound)

    if not (step is None or (is_int(step) and step > 0)):
        raise unsupported(
            "a slice with this step", "Write `reversed(a)`, or a step that is a positive constant."
        )
    indices = ranged(
        out, 0 if low is None else place(low, False), count if high is None else place(high, True), step or 1
    )
    return Turns(indices.count, lambda i: turns.at(indices.at(i)))


def ranged(out: Output, *bounds: Any) -> Turns:
    if not 1 <= len(bounds) <= 3:
        raise TypingError(f"`range` takes 1 to 3 arguments, not {len(bounds)}.")
    low, high, step = out.named((0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3])
    if not (is_int(step) and step):
        raise unsupported("a step that is 0 or no constant int", "Count with `range(n)`, and multiply.")
    count = out.arithmetic("sub", *((high, low) if step > 0 else (low, high)))
    if abs(step) > 1:
        count = out.arithmetic("floordiv", out.arithmetic("add", count, abs(step) - 1), abs(step))

    def at(i: Any) -> Any:
        offset = i if abs(step) == 1 else out.arithmetic("mul", abs(step), i)
        return out.arithmetic("add" if step > 0 else "sub", low, offset)

    return Turns(count, at)


def zipped(out: Output, *values: Any, strict: Any = False) -> Turns:
    """It ends with the shortest. Among whole arrays that must be the first, which keeps the formula plain.

    Not in a branch: there an index out of range could drop runs in silence.
    """
    parts = [out.turns(value) for value in values]
    if not all(is_int(part.count) for part in parts):  # so the turns cannot be written out
        parts = [out.turns(elements(out, part)) if part.is_mixed else part for part in parts]
    counts = list({unmarked(out.code(part.count).text): part.count for part in parts}.values())
    is_mixed = any(part.is_mixed for part in parts)
    is_whole = all(part.array and not is_int(part.count) for part in parts)
    if all(map(is_int, counts)):
        if strict and len(counts) > 1:
            raise TypingError("The arguments of `zip` differ in length.")
        count = min(counts, default=0)
    else:
        for part in parts[1:] if strict else ():  # `dot` checks that two lengths are equal
            out.named(
                out.marked(out.call("dot", *[out.each(side, lambda _: 0) for side in (parts[0], part)]))
            )
        if is_mixed:
            raise unsupported(
                "a `zip` of unknown length over what is no array", "Index the array, as in `a[0]`."
            )
        ends_with_first = strict or len(counts) == 1 or (is_whole and not out.choices)
        count = counts[0] if ends_with_first else out.call("min", *counts)
    return Turns(count, lambda i: tuple([part.at(i) for part in parts]), is_mixed=is_mixed)


def enumerated(out: Output, value: Any, start: Any = 0) -> Turns:
    turns, first = out.turns(value), out.named(start)
    return Turns(
        turns.count, lambda i: (out.arithmetic("add", first, i), turns.at(i)), is_mixed=turns.is_mixed
    )


def backwards(out: Output, value: Any) -> Turns:
    turns = out.turns(value)
    last = out.arithmetic("sub", turns.count, 1)
    return Turns(turns.count, lambda i: turns.at(out.arithmetic("sub", last, i)), is_mixed=turns.is_mixed)
