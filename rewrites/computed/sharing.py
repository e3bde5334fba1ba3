"""Naming the subterms that occur more than once."""

from __future__ import annotations

from collections import Counter

from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.terms import BINDERS, INF, NEG_INF, Term, fresh, make, operator_bits, postorder, replaced, var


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


def name_loops(term: Term, facts: Facts) -> Term:
    """A `let` for each loop over a tuple, just inside the binder of the variables that it needs."""
    loops = [part for part in postorder(term, using=operator_bits("loop")) if part.op == "loop"]
    for loop in reversed(loops):
        if loop.type.parts and not loop.mask & ~term.mask and not _is_bound_within(loop, term):
            state = fresh(loop.args[0].value, loop.type, term)
            return make("let", state, loop, name_loops(replaced(term, {loop: state}), facts))
    return term.with_args([name_loops(arg, facts) if arg.uses("loop") else arg for arg in term.args])


def _is_bound_within(loop: Term, term: Term) -> bool:
    binders = [part for part in postorder(term, skip={loop}, using=operator_bits("loop")) if part.op in BINDERS]
    return any(loop.has(part.args[at]) for part in binders for at, _ in BINDERS[part.op])
