"""Building terms about arrays, with no new node where the form of an array already gives the answer."""

from __future__ import annotations

from collections.abc import Sequence

from pdfc.terms.printer import listed_elements
from pdfc.terms.terms import ONE, ZERO, Term, fresh, make, num, substitute
from pdfc.terms.types import INT
from pdfc.terms.values import choice

# A longer list is read as data are, where a case for each element would be split again and again.
_LONG_LIST = 16


def count_of(array: Term) -> Term:
    """The number of elements, or any int below 0 in the place of none."""
    if array.op == "if":
        return choice(array.args[0], *[count_of(branch) for branch in array.args[1:]])
    if array.op == "sort":
        return count_of(array.args[0])
    return array.args[1] if array.op == "array" else make("len", array)


def at_least_zero(count: Term) -> Term:
    if count.op == "num":
        return count if count.value > 0 else ZERO
    return count if count.op == "len" else make("max", ZERO, count)


def element(array: Term, index: Term) -> Term:
    """Right where the index is in range."""
    if array.op == "if":
        return choice(array.args[0], *[element(branch, index) for branch in array.args[1:]])
    if array.op != "array":
        return make("index", array, index)
    position, _, body = array.args
    if index.op != "num" and len(listed_elements(array)) > _LONG_LIST:
        return make("index", array, index)
    # A literal at a literal is one of its branches.
    while index.op == "num" and body.op == "if" and _tests_position(body.args[0], position):
        body = body.args[1 if body.args[0].args[1] is index else 2]
    return substitute(body, {position: index})


def _tests_position(condition: Term, position: Term) -> bool:
    return condition.op == "eq" and condition.args[0] is position and condition.args[1].op == "num"


def listed(elements: Sequence[Term], blank: Term) -> Term:
    """The array with these elements. `blank` is any value of their type."""
    position = fresh("position", INT, *elements)
    body = elements[-1] if elements else blank
    for at in reversed(range(len(elements) - 1)):
        body = make("if", make("eq", position, num(at)), elements[at], body)
    return make("array", position, num(len(elements)), body)


def last_of(count: Term) -> Term:
    return num(count.value - 1) if count.op == "num" else make("sub", count, ONE)


def over(op: str, index: Term, count: Term, body: Term) -> Term:
    """A reduction over `range(count)`."""
    return make(op, index, ZERO, last_of(count), body)
