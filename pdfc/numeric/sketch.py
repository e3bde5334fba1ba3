"""Several terms in log space as one formula in plain floats, with no bound on its error.

It is for a search, which needs many values quickly, and whose outcome is checked by a `Function`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdfc.numeric import special
from pdfc.numeric.codegen.array_code import Statements, definition, run_source
from pdfc.numeric.codegen.conditioning import conditioned
from pdfc.numeric.codegen.expansion import expand, fold, guarded
from pdfc.numeric.codegen.guards import Guards
from pdfc.numeric.special import Array
from pdfc.stack import deep_recursion
from pdfc.terms.terms import NEG_INF, TRUE, Term, make, postorder


class Sketch:
    """The terms have no integrals and no data, and the inputs are numbers or bools. What they share is computed once.

    Where the first term is -inf, the others have any value. The inputs in `varying` are arrays of one length.
    """

    def __init__(self, terms: Sequence[Term], inputs: Sequence[Term], varying: Sequence[Term] = ()) -> None:
        self._inputs, self._varying = tuple(inputs), tuple(varying)
        with deep_recursion():
            parts = [guarded(fold(expand(conditioned(term))), NEG_INF) for term in terms]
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
        rest = Statements(self._outputs, names, self._varying)
        lines += definition(
            "rest", list(free.values()), [*rest.lines, f"return {', '.join(rest.results)},"]
        ).splitlines()
        source = definition("prepare", list(fixed.values()), [*lines, "return rest"])
        prepare: Callable[..., Any] = run_source(source, vars(special) | {"np": np})["prepare"]
        return prepare
