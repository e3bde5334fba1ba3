"""The sums that are quadratic forms in Gaussian draws. They stay whole, so that the draws can be turned."""

from __future__ import annotations

from pdfc.compiler.survey import nodes_of
from pdfc.frontend.program import Node

# Unlike terms would leave an integral in as many dimensions, where a chain of convolutions has one at a time.
_MAX_UNLIKE_TERMS = 4


def inside_quadratic_forms(root: Node, random: set[Node]) -> set[Node]:
    """The operations below the top of each such sum. Squares of centred draws are just as well convolved."""
    inside: set[Node] = set()
    parts: set[Node] = set()
    for node in nodes_of(root):
        if node.op not in ("add", "sub") or node not in random or node in parts:
            continue
        joints, terms = _terms_of(node, random)
        parts.update(joints)
        products = {term: found for term in terms if (found := _gaussians_of_product(term, random))}
        draws = [draw for found in products.values() for draw in found]
        is_alike = (
            len(products) == len(terms) == len(joints) + 1 and len({_key(d.args[1]) for d in draws}) == 1
        )
        is_turned = any(term.op == "mul" for term in products) or any(
            d.args[0].op != "num" or d.args[0].value for d in draws
        )
        if is_turned and len(terms) > 1 and (len(terms) <= _MAX_UNLIKE_TERMS or is_alike):
            inside.update(joints[1:], *(_above_draws(term) for term in products))
    return inside


def _terms_of(node: Node, random: set[Node]) -> tuple[list[Node], list[Node]]:
    """The additions and scalings at the top of a sum, and the random terms that they join."""
    joints, terms, waiting = [], [], [node]
    for part in waiting:
        if _is_linear_step(part, random):
            joints.append(part)
            waiting += [arg for arg in part.args if arg in random]
        else:
            terms.append(part)
    return joints, terms


def _is_linear_step(node: Node, random: set[Node]) -> bool:
    if node.op in ("mul", "div"):
        return node.args[1] not in random or (node.op == "mul" and node.args[0] not in random)
    return node.op in ("add", "sub", "neg")


def _gaussians_of_product(term: Node, random: set[Node]) -> list[Node]:
    """The draws of a square or a product of two sums of Gaussians; none for any other term."""
    is_square = term.op == "power" and term.args[1].op == "num" and term.args[1].value == 2
    factors = term.args[:1] if is_square else term.args if term.op == "mul" else ()
    draws = [part for factor in factors for part in _terms_of(factor, random)[1]]
    return draws if all(part.op == "draw" and part.value == "Gaussian" for part in draws) else []


def _above_draws(node: Node) -> list[Node]:
    return [] if node.op == "draw" else [node, *(part for arg in node.args for part in _above_draws(arg))]


def _key(node: Node) -> tuple[object, ...]:
    return node.op, node.value, *map(_key, node.args)
