"""Several terms in log space as one formula in plain floats, with no bound on its error.

It is for a search, which needs many values quickly, and whose outcome is checked by a `Function`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pdfc.numeric import special
from pdfc.numeric.codegen.array_code import Statements, definition, run_source
from pdfc.numeric.codegen.conditioning import conditioned
from pdfc.numeric.codegen.expansion import expand, fold, guarded
from pdfc.numeric.codegen.guards import Guards
from pdfc.numeric.scalars import scalarize
from pdfc.numeric.special import Array
from pdfc.stack import deep_recursion
from pdfc.terms.terms import NEG_INF, TRUE, Term, make, postorder, replaced, transform


class Sketch:
    """The terms have no integrals and no data, and the inputs are numbers or bools. What they share is computed once.

    Where the first term is -inf, the others have any value. The inputs in `varying` are arrays of one length.
    """

    def __init__(self, terms: Sequence[Term], inputs: Sequence[Term], varying: Sequence[Term] = ()) -> None:
        self._inputs, self._varying = tuple(inputs), tuple(varying)
        with deep_recursion():
            parts = [guarded(fold(expand(_scalar(term, inputs))), NEG_INF) for term in terms]
            inside, guards = parts[0][0], Guards()
            self._outputs = [guards.apply(value, inside) for _, value in parts]
            if inside is not TRUE:
                self._outputs[0] = make("if", Guards().apply(inside), self._outputs[0], NEG_INF)
        self._prepared: dict[tuple[Term, ...], Callable[..., Any]] = {}

    def given(self, known: dict[Term, Any]) -> Callable[..., tuple[Array, ...]]:
        """A function of the other inputs. What depends only on the `known` ones is computed now."""
        if (key := tuple(known)) not in self._prepared:
            with deep_recursion():
                self._prepared[key] = self._code(key)
        with np.errstate(all="ignore"):
            rest: Callable[..., tuple[Array, ...]] = self._prepared[key](
                *[np.asarray(v)[()] for v in known.values()]
            )
        return rest

    def _code(self, known: Sequence[Term]) -> Callable[..., Any]:
        fixed = {x: f"k{at}" for at, x in enumerate(known)}
        free = {x: f"x{at}" for at, x in enumerate(self._inputs) if x not in fixed}
        mask = sum(x.mask for x in free)
        operands = [arg for part in postorder(*self._outputs) if part.mask & mask for arg in part.args]
        hoisted = list(dict.fromkeys(p for p in (*self._outputs, *operands) if p.args and not p.mask & mask))
        setup = Statements(hoisted, fixed, prefix="u")
        lines = [*setup.lines, *(f"h{at} = {result}" for at, result in enumerate(setup.results))]
        names = fixed | free | {part: f"h{at}" for at, part in enumerate(hoisted)}
        lines += definition("rest", list(free.values()), self._by_region(names)).splitlines()
        source = definition("prepare", list(fixed.values()), [*lines, "return rest"])
        prepare: Callable[..., Any] = run_source(source, vars(special) | {"np": np})["prepare"]
        return prepare

    def _by_region(self, names: dict[Term, str]) -> list[str]:
        """Often all rows lie on one side of the largest branch, and the other need not be computed."""

        def lines(outputs: Sequence[Term], known: dict[Term, str]) -> list[str]:
            statements = Statements(outputs, known, self._varying)
            return [*statements.lines, f"return {', '.join(statements.results)},"]

        parts = postorder(*self._outputs, skip=names)
        rows = sum(x.mask for x in self._varying)
        branches = [p for p in parts if p.op == "if" and p.args[0] not in names and p.args[0].mask & rows]
        if not (branches := [p for p in branches if p.args[2] is not NEG_INF]):
            return lines(self._outputs, names)
        condition = max(branches, key=lambda part: part.size).args[0]
        test = Statements([condition], names, prefix="c")
        found = [*test.lines, f"where = {test.results[0]}", "count = np.count_nonzero(where)"]
        for head, side in (("if count == where.size:", 1), ("if not count:", 2)):
            taken = [transform(output, partial(_branch, condition, side)) for output in self._outputs]
            found += [head, *(f"    {line}" for line in lines(taken, names))]
        return found + lines(self._outputs, names | {condition: "where"})


def _scalar(term: Term, inputs: Sequence[Term]) -> Term:
    scalar, variables = scalarize(conditioned(term), inputs)
    return replaced(scalar, dict(zip(variables, inputs, strict=True)))


def _branch(condition: Term, side: int, part: Term) -> Term:
    return part.args[side] if part.op == "if" and part.args[0] is condition else part
