"""The formulas in the table of distributions, read as terms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from pdfc.frontend.reading import parse_term
from pdfc.terms.declared import Declared
from pdfc.terms.distributions import Distribution
from pdfc.terms.terms import ONE, TRUE, Term, chain, make, num, product, substitute, summed, var
from pdfc.terms.types import INT, REAL, array_of


def validity_of(distribution: Distribution, arguments: Sequence[Term]) -> Term:
    variables, valid, _ = _templates_for(distribution, arguments)
    return substitute(valid, dict(zip(variables, arguments, strict=False)))


def density_of(distribution: Distribution, arguments: Sequence[Term], point: Term) -> Term:
    variables, _, density = _templates_for(distribution, arguments)
    return substitute(density, dict(zip(variables, (*arguments, point), strict=True)))


def _templates_for(
    distribution: Distribution, arguments: Sequence[Term]
) -> tuple[tuple[Term, ...], Term, Term]:
    if arguments[0].type.element:
        return _weights_templates()
    return _templates(distribution, len(arguments))


@cache
def _weights_templates() -> tuple[tuple[Term, ...], Term, Term]:
    """Those of `Categorical` with an array."""
    types = {"p": array_of(REAL), "x": INT}
    valid = "all(c, 0, len(p) - 1, p[c] >= 0) and sum(c, 0, len(p) - 1, p[c]) == 1"
    density = parse_term(f"[{valid}]*[0 <= x < len(p)]*p[x]", types)
    return tuple(var(name, type_) for name, type_ in types.items()), parse_term(valid, types), density


@cache
def _templates(distribution: Distribution, count: int) -> tuple[tuple[Term, ...], Term, Term]:
    """The parameters followed by `x`, the condition on the parameters, and the density."""
    x = var("x", distribution.type)
    if isinstance(own := distribution.name, Declared) and own.point:
        guard = ONE if own.valid is TRUE else make("bracket", own.valid)
        return (*(own.parameters or [var("%idle")]), own.point), own.valid, product([guard, own.body])
    if distribution.parameters == "...":
        weights = [var(f"p{index}") for index in range(count)]
        conditions = [make("le", num(0), weight) for weight in weights]
        valid = chain("and", [*conditions, make("eq", summed(weights), num(1))], TRUE)
        cases = [make("mul", make("bracket", make("eq", x, num(k))), p) for k, p in enumerate(weights)]
        return (*weights, x), valid, make("mul", make("bracket", valid), summed(cases))
    names = [name.removesuffix(":int") for name in distribution.parameters.split()]
    types = dict(zip(names, distribution.parameter_types(count), strict=True)) | {"x": distribution.type}
    valid, support, formula = (
        parse_term(text, types) for text in (distribution.valid, distribution.support, distribution.formula)
    )
    guards = [make("bracket", condition) for condition in (valid, support) if condition is not TRUE]
    return tuple(var(name, type_) for name, type_ in types.items()), valid, product([*guards, formula])
