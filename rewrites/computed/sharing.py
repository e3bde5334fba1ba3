"""Naming the subterms that occur more than once."""

from __future__ import annotations

from collections import Counter

from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.terms import BINDERS, DATA, INF, NEG_INF, REDUCTIONS, Term, fresh, make, postorder, var

# A smaller term is shorter than its `let`.
_SMALL = 8
_LETTERS = {"tally": "s", "mean": "m", "array": "a"}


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


def _is_worth_a_name(term: Term, in_loop: bool) -> bool:
    return term.op in (*REDUCTIONS, "loop", "array") or (in_loop and term.size > _SMALL and term.type.numeric)


def name_statistics(term: Term, facts: Facts) -> Term:
    """A `let` for each loop over a tuple and each repeated reduction, inside the binders of its variables.

    In the body of a loop, all that is repeated and not small gets one.
    """
    names = [part for part in postorder(term) if part.op == "var"]

    def named(whole: Term, in_loop: bool) -> Term:
        parts = list(postorder(whole))
        uses = Counter(arg for part in parts for arg in part.args)
        for part in reversed(parts):
            for arg in () if _is_worth_a_name(part, in_loop) else part.args:
                uses[arg] += max(uses[part] - 1, 0)
        bound = sum({part.args[at].mask for part in parts for at, _ in BINDERS.get(part.op, ())})
        done: dict[Term, Term] = {}
        definitions: list[tuple[Term, Term]] = []
        for part in parts:
            done[part] = part.with_args([done[arg] for arg in part.args])
            is_loop = part.op == "loop" and bool(part.type.parts)
            is_worth = _is_worth_a_name(part, in_loop)
            if part is not whole and not part.mask & bound and (is_loop or (is_worth and uses[part] > 1)):
                name = (
                    part.args[0].value if is_loop else _LETTERS.get(part.op, "t") + str(len(definitions) + 1)
                )
                variable = fresh(
                    name, part.type, *(names if not is_loop else [v for v, _ in definitions]), whole
                )
                names.append(variable)
                definitions.append((variable, inside(done[part], in_loop)))
                done[part] = variable
        result = inside(done[whole], in_loop)
        for variable, value in reversed(definitions):
            result = make("let", variable, value, result)
        return result

    def inside(part: Term, in_loop: bool) -> Term:
        if not part.ops & DATA:
            return part
        bodies = {body for _, body in BINDERS.get(part.op, ())}
        return part.with_args(
            [
                named(arg, in_loop or part.op == "loop") if at in bodies else inside(arg, in_loop)
                for at, arg in enumerate(part.args)
            ]
        )

    return named(term, False)
