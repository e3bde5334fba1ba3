"""Rules with one constant, sign or condition changed. Most are false, and some are still true."""

import random
import signal
from contextlib import contextmanager
from dataclasses import replace

from pdfc import RuleSet
from pdfc.numeric.build import minus, plus
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import FALSE, INF, ONE, TRUE, ZERO, make, num

KINDS = ("constant", "sign", "condition")
_LOOSER = {"lt": "le", "lt_lt": "le_le", "lt_le": "le_le", "le_lt": "le_le"}
_STRICTER = {"le": "lt", "le_le": "lt_lt", "eq": "le"}


def _changes(term, kind):
    if kind == "constant" and term.op == "num":
        return [num(term.value + 1), num(term.value - 1)]
    if kind == "constant" and term in (TRUE, FALSE):
        return [FALSE if term is TRUE else TRUE]
    if kind == "sign" and term.op in ("add", "sub"):
        return [make("sub" if term.op == "add" else "add", *term.args)]
    if kind == "sign" and term.op in ("neg", "not") and term.args[0] is not INF:
        return [term.args[0]]
    if kind == "condition" and term.op in _LOOSER | _STRICTER and term.args[0].type.numeric:
        return [make((_LOOSER | _STRICTER)[term.op], *term.args)]
    return []


def _everywhere(term, kind):
    yield from _changes(term, kind)
    for at, arg in enumerate(term.args):
        for changed in _everywhere(arg, kind):
            yield term.with_args([*term.args[:at], changed, *term.args[at + 1 :]])


def _loosened(condition):
    """A stricter condition would leave a rule true."""
    op, args = condition.op, condition.args
    if op not in ("lt", "le", *CHAINS):
        return [*_changes(condition, "condition"), *_everywhere(condition, "constant")]
    found = [make(_LOOSER[op], *args)] if op in _LOOSER else []
    found.append(make(op, minus(args[0], ONE), *args[1:]))
    return [*found, make(op, *args[:-1], plus(args[-1], ONE))]


def mutants_of(rule, kind):
    """The left side is kept, so that a mutant matches what its rule does."""
    rights = list(_everywhere(rule.right, kind))
    if kind == "sign" and rule.right.type.kind in ("real", "int", "bool") and rule.right is not ZERO:
        rights.append(make("not" if rule.right.type.kind == "bool" else "neg", rule.right))
    found = [replace(rule, right=right) for right in rights]
    for at, condition in enumerate(rule.conditions if kind == "condition" else ()):
        # `number` only ends a recursion.
        for changed in [(), *zip(_loosened(condition))] if condition.op != "number" else ():
            conditions = (*rule.conditions[:at], *changed, *rule.conditions[at + 1 :])
            found.append(replace(rule, conditions=conditions))
    return found


def one_of_each(seed):
    """For each built-in pattern rule that has any, a kind and a mutant of it."""
    for rule in (rule for rule in RuleSet.default() if rule.kind == "pattern"):
        rng = random.Random(f"{seed} {rule.name}")
        if options := [(kind, found) for kind in KINDS if (found := mutants_of(rule, kind))]:
            kind, found = rng.choice(options)
            yield kind, rng.choice(found)


class OutOfTime(BaseException):
    """No `Exception`, so that nothing in pdfc takes it for an error of its own."""


@contextmanager
def within(seconds):
    """Of processor time."""

    def stop(*_):
        raise OutOfTime

    earlier = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)
