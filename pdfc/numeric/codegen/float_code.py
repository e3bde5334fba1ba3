"""The formula in plain floating point, for terms without integrals.

It checks no domains and no ranges, but relies on the processor's flags (or the exceptions of `math`), and
comes with a measure of cancellation. When either shows trouble, the scaled code takes over.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfc.numeric import special
from pdfc.numeric.build import negative, over, plus, times
from pdfc.numeric.codegen.array_code import Statements, definition, run_source
from pdfc.numeric.codegen.expansion import guarded
from pdfc.numeric.codegen.guards import Guards
from pdfc.numeric.codegen.regrouping import regroup
from pdfc.numeric.codegen.rounding import Rounding
from pdfc.terms.terms import NEG_INF, ONE, TRUE, ZERO, Term, make, postorder
from pdfc.terms.types import REAL

_PASSING = frozenset({"add", "sub", "mul", "div", "neg", "abs", "exp", "ln", "logabs", "logpow", "logaddexp"})


class Formula(NamedTuple):
    """`value` where `inside`, and 0 (or -inf in log space) elsewhere. `loss` is its error, in roundings."""

    inside: Term
    value: Term
    loss: Term


def float_formula(term: Term, varying: int, log: bool, sharp: bool = False) -> Formula:
    """In log space the loss is absolute, since that is the relative error of the density."""
    inside, body = guarded(term, NEG_INF if log else ZERO)
    guards = Guards(trapping=True)
    value = guards.apply(regroup(body, varying), inside)
    rounding = Rounding(guards.ranges, varying, log, trapping=True, sharp=sharp)
    error = rounding.error(value)
    loss = rounding.carried(value) if log else plus(rounding.share(error.absolute, value), error.relative)
    return Formula(Guards(trapping=True).apply(inside), value, loss)


def array_kernels(
    term: Term, inputs: Sequence[Term], arrays: Sequence[bool], log: bool, relative: bool = False
) -> Callable[..., Any]:
    """A function from the scalar inputs to two functions of a block of each of the others.

    The first tells which points are inside. The second, given also an array that it may write to (or
    None), gives the largest loss and their values. The `relative` loss of a logarithm is dearer to find, and
    smaller where that is large.
    """
    varying = [variable for variable, is_array in zip(inputs, arrays, strict=True) if is_array]
    mask = sum(variable.mask for variable in varying)
    formula = float_formula(term, mask, log, sharp=relative)
    loss = over(formula.loss, make("max", make("abs", formula.value), ONE)) if relative else formula.loss
    outputs = [_largest(loss, mask, {}), formula.value]
    fixed = {variable: f"p{at}" for at, variable in enumerate(inputs) if variable not in varying}
    parts = postorder(formula.inside, *outputs)
    candidates = [formula.inside, *outputs, *(arg for part in parts if part.mask & mask for arg in part.args)]
    hoisted = list(dict.fromkeys(part for part in candidates if part.args and not part.mask & mask))
    setup = Statements(hoisted, fixed, prefix="u")
    lines = [*setup.lines, *(f"h{at} = {result}" for at, result in enumerate(setup.results))]
    blocks = {variable: f"x{at}" for at, variable in enumerate(varying)}
    names = fixed | blocks | {part: f"h{at}" for at, part in enumerate(hoisted)}
    for name, terms, out in (("inside", [formula.inside], []), ("value", outputs, ["out"])):
        statements = Statements(terms, names, varying, out=next(iter(out), None))
        body = [*statements.lines, f"return {', '.join(statements.results)}"]
        lines += definition(name, [*blocks.values(), *out], body).splitlines()
    lines.append(f"return {'None' if formula.inside is TRUE else 'inside'}, value")
    source = definition("prepare", list(fixed.values()), lines)
    prepare: Callable[..., Any] = run_source(source, vars(special) | {"np": np})["prepare"]
    return prepare


def passing_nan(term: Term, log: bool) -> set[Term]:
    """The real variables from which a NaN is sure to reach the result, so that they need no check."""
    reached, stack = set(), [guarded(term, NEG_INF if log else ZERO)[1]]
    while stack:
        part = stack.pop()
        if part not in reached:
            reached.add(part)
            if part.op in _PASSING or (
                part.op == "power" and part.args[1].op == "num" and part.args[1].value
            ):
                stack += part.args
    return {part for part in reached if part.op == "var" and part.type == REAL}


def _largest(loss: Term, varying: int, done: dict[Term, Term]) -> Term:
    """A bound on the loss over a block. Reducing the arrays first saves computing it at each point."""
    if not loss.mask & varying:
        return loss
    if loss not in done:
        fixed = [not arg.mask & varying for arg in loss.args]
        if loss.op == "add" or (loss.op == "mul" and any(fixed)) or (loss.op == "div" and fixed[1]):
            combine = {"add": plus, "mul": times, "div": over}[loss.op]
            parts = [
                _largest(arg, varying, done) if arg.mask & varying else make("abs", arg) for arg in loss.args
            ]
            done[loss] = combine(*parts)
        elif loss.op in ("neg", "abs"):
            done[loss] = _largest(loss.args[0], varying, done)
        else:
            done[loss] = make("max", make("highest", loss), negative(make("lowest", loss)))
    return done[loss]
