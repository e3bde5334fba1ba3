"""The value of a lowered term in its frame: one method for each form, and a kernel for all that is scalar."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdfc.numeric.arrays import Arrays, cells, taken
from pdfc.numeric.build import all_of, conjuncts, factors, linear_parts
from pdfc.numeric.data.frames import Frame
from pdfc.numeric.data.kernels import Kernel
from pdfc.numeric.data.latents import over_latent
from pdfc.numeric.data.loops import run_loop
from pdfc.numeric.data.reductions import build_array, reduce
from pdfc.numeric.data.segments import in_order
from pdfc.numeric.data.values import Value, at_rows, blank, blanked, chosen, concatenated, exact, in_full
from pdfc.terms.terms import (
    BINDERS,
    BINDING,
    NEG_INF,
    REDUCTIONS,
    TRUE,
    ZERO,
    Term,
    replaced,
    var,
)
from pdfc.terms.types import INT

_FEW_ROWS = 32  # for which a search for repeats is not worth its time
_OF_INTS = {"add": np.add, "sub": np.subtract}


def compute(term: Term, frame: Frame) -> Value:
    may_repeat = term.op in BINDERS and frame.count > _FEW_ROWS
    if may_repeat and (found := _once_for_each_key(term, frame)) is not None:
        return found
    if term.op in _FORMS:
        return _FORMS[term.op](term, frame)
    if term.op == "if" and term.type.element:
        condition, yes, no = map(frame.value, term.args)
        return chosen(condition, yes, no, frame.count)
    if term.op == "num" and term.type == INT and abs(term.value) < 2**53:
        return exact(int(term.value))
    if term.op in _OF_INTS and term.type == INT and not term.ops & BINDING:
        a, b = (frame.value(arg) for arg in term.args)
        if a.error is None is b.error and a.exponent is None is b.exponent:
            return exact(_OF_INTS[term.op](a.mantissa, b.mantissa))
    if term.integrals or term.uses("loop"):
        return _where_needed(term, frame)
    return _scalar(term, frame)


def _scalar(term: Term, frame: Frame) -> Value:
    kernel = frame.call.planned(Kernel, term)
    if kernel.holes == [term]:
        return over_latent(term, frame)
    return kernel(frame.call, [frame.value(hole) for hole in kernel.holes])


def _where_needed(term: Term, frame: Frame) -> Value:
    """Where the parameters are invalid, an integral may diverge and a loop may need care at every turn."""
    guard, otherwise = frame.call.planned(_guard, term)
    if guard is TRUE or (holds := frame.value(guard)).all():
        return _scalar(term, frame)
    filler = exact(0.0 if otherwise is ZERO else -np.inf)
    if not holds.any():
        return filler
    rows = np.flatnonzero(holds)
    found = concatenated([filler, in_full(_scalar(term, frame.only(rows)), len(rows))])
    return found[np.cumsum(holds) * holds]


def _guard(term: Term) -> tuple[Term, Term]:
    """A cheap condition, and the value of the term where that fails: 0 or -inf."""
    summands = [part for part, factor in linear_parts(term).items() if factor > 0]
    if conditions := [part.args[0] for part in summands if part.op == "logbracket"]:
        otherwise = NEG_INF
    elif term.op == "if" and term.args[2] in (ZERO, NEG_INF):
        conditions, otherwise = [term.args[0]], term.args[2]
    else:
        whole, otherwise = (term.args[0], NEG_INF) if term.op == "logabs" else (term, ZERO)
        above = factors(whole.args[0] if whole.op == "div" else whole)
        conditions = [factor.args[0] for factor in above if factor.op == "bracket"]
    parts = conjuncts(all_of(conditions))
    return all_of(part for part in parts if not part.integrals and not part.uses("loop")), otherwise


def _once_for_each_key(term: Term, frame: Frame) -> Value:
    """If the rows differ only in one int, as they do in the mean of the group `g[i]`. Else None."""
    keyed = frame.call.planned(_keyed, term, term.mask & frame.varying)
    if keyed is None:
        return None
    key, name, general = keyed
    distinct, which = np.unique(frame.floats(key), return_inverse=True)
    if len(distinct) == frame.count:
        return None
    shared = frame.home(general.mask & ~name.mask)
    found = shared.within(np.zeros(len(distinct), np.intp), {name: exact(distinct)}).value(general)
    return at_rows(found, which)


def _keyed(term: Term, varying: int) -> tuple[Term, Term, Term] | None:
    """The int through which alone the term has the varying variables, a name for it, and the term with that."""
    keys, seen, stack = set(), set(), list(term.args)
    while stack:
        part = stack.pop()
        if part.mask & varying and part not in seen:
            seen.add(part)
            if part.op == "var" or (part.op == "index" and part.type == INT and not part.mask & ~term.mask):
                keys.add(part)
            else:
                stack += part.args
    if len(keys) != 1 or (key := keys.pop()).type != INT:
        return None
    name = var(f"{term.args[0].value}.key", INT)
    return key, name, replaced(term, {key: name})


def _element(term: Term, frame: Frame) -> Value:
    arrays, at = frame.value(term.args[0]), frame.value(term.args[1]).floats()
    is_inside = (at >= 0) & (at < arrays.length)
    if is_inside.all():
        return taken(arrays.items, arrays.start + at.astype(np.intp))
    if not is_inside.any():
        return blank(term.type)
    position = np.where(is_inside, arrays.start + at, 0).astype(np.intp)
    return blanked(taken(arrays.items, position), is_inside)


def _sorted(term: Term, frame: Frame) -> Value:
    arrays = frame.value(term.args[0])
    elements = arrays.elements()
    return Arrays.of_lengths(arrays.length, elements[in_order(elements, cells(arrays.length)[0])])


_FORMS: dict[str, Callable[[Term, Frame], Value]] = {
    **dict.fromkeys(REDUCTIONS, reduce),
    "array": build_array,
    "loop": run_loop,
    "index": _element,
    "sort": _sorted,
    "len": lambda term, frame: exact(frame.value(term.args[0]).length),
    "fst": lambda term, frame: frame.value(term.args[0])[0],
    "snd": lambda term, frame: frame.value(term.args[0])[1],
    **dict.fromkeys(("pair", "unit"), lambda term, frame: tuple([frame.value(arg) for arg in term.args])),
}
