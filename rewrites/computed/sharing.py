"""Naming the subterms that occur more than once."""

from __future__ import annotations

from collections import Counter

from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.terms import BINDERS, INF, NEG_INF, Term, make, postorder, var


def share_subterms(term: Term, facts: Facts) -> Term:
    """A `let` on the outside for each repeated subterm that mentions no bound variable."""
    parts = list(postorder(term))
    uses = Counter(arg for part in parts for arg in part.args)
    bound = sum({part.args[at].mask for part in parts for at, _ in BINDERS.get(part.op, ())})
    taken = {part.value for part in parts if part.op == "var"}
    names = (name for index in range(1, 2 * len(parts) + 2) if (name := f"t{index}") not in taken)
    done: dict[Term, Term] = {}
    definitions = []
    for part in parts:
        done[part] = part.with_args([done[arg] for arg in part.args])
        if uses[part] > 1 and part.size > 2 and not part.mask & bound and part not in (INF, NEG_INF):
            definitions.append((var(next(names), part.type), done[part]))
            done[part] = definitions[-1][0]
    result = done[term]
    for variable, value in reversed(definitions):
        result = make("let", variable, value, result)
    return result
