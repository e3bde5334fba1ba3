"""Where the value of each integral is used. Elsewhere it is not computed: it may well diverge there."""

from __future__ import annotations

from pdfc.numeric.build import all_of, both, conjuncts, either, opposite
from pdfc.terms.terms import BINDERS, BINDING, FALSE, TRUE, Term, postorder

_MAX_CONDITION = 400  # nodes; a larger one costs more than it saves


def demands(term: Term) -> dict[Term, Term]:
    """For each outermost integral, sum or root, a condition without which `term` does not depend on it."""
    needed = {term: TRUE}
    for part in reversed(list(postorder(term, using=BINDING))):
        if part not in needed or part.op in BINDERS:
            continue
        conditions = [needed[part]] * len(part.args)
        if part.op == "if":
            conditions[1] = both(needed[part], _without_integrals(part.args[0]))
            conditions[2] = both(needed[part], _without_integrals(opposite(part.args[0])))
        for arg, condition in zip(part.args, conditions, strict=True):
            condition = either(needed.get(arg, FALSE), condition)
            needed[arg] = condition if condition.size <= _MAX_CONDITION else TRUE
    return {part: condition for part, condition in needed.items() if part.op in BINDERS}


def _without_integrals(condition: Term) -> Term:
    return all_of(part for part in conjuncts(condition) if not part.ops & BINDING)
