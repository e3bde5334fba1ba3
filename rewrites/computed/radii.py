"""Polar coordinates for Gaussian draws that are used only through the sum of their squares."""

from __future__ import annotations

from fractions import Fraction

from pdfc.frontend.formulas import density_of
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import NIL, Poly, total
from pdfc.rewrites.computed.gaussians import Draw, Form, Nest, forms_in, gaussian_nest, written
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import ONE, Term, num, replaced


def gaussians_to_polar(term: Term, facts: Facts) -> Term | None:
    """The squared distance from the axis of the means is chi-square, and the angles round it integrate to 1."""
    nest = gaussian_nest(term, facts)
    if nest is None:
        return None
    groups: dict[tuple[tuple[Term, Poly], ...], list[Draw]] = {}
    multiplied = nest.multiplied()  # spares the links of a long chain a search through all the others
    for draw in nest.draws:
        if draw.variable.mask & multiplied and (weights := _weights_of_square(draw, nest)):
            groups.setdefault(weights, []).append(draw)
    blocks = [block for block in groups.values() if len(block) > 1]
    mask = sum(draw.variable.mask for block in blocks for draw in block)
    block = next((b for b in blocks if not any((d.mean.mask | d.sd.mask) & mask for d in b)), None)
    return _in_polar(nest, block) if block else None


def _weights_of_square(draw: Draw, nest: Nest) -> tuple[tuple[Term, Poly], ...] | None:
    """For each sum that holds the draw, the weight of its square in standard units. None for any other use."""
    scope, variables = nest.scope, [other.variable for other in nest.draws]
    uses = [use for use in nest.uses([draw]) if use.has(draw.variable)]
    forms, at = forms_in(uses, variables, scope), variables.index(draw.variable)
    if forms is None or any(at in key and key != (at, at) for form in forms.values() for key in form):
        return None
    variance = scope.normal(draw.variance)
    weights = [(part, scope.mul(form[at, at], variance)) for part, form in forms.items() if (at, at) in form]
    return tuple(sorted(weights, key=lambda weight: weight[0].digest))


def _in_polar(nest: Nest, block: list[Draw]) -> Term | None:
    scope, variables = nest.scope, [draw.variable for draw in nest.draws]
    means = [mean for draw in block if (mean := scope.div(scope.normal(draw.mean), scope.normal(draw.sd)))]
    # The variables are taken over by the new draws: one for the squared distance, and one along the axis.
    across, along = block[0].variable, block[1].variable
    densities = {across: density_of(DISTRIBUTIONS["ChiSquared"], [num(len(block) - bool(means))], across)}
    if means:
        length = scope.power(total(scope.power(mean, 2) for mean in means), Fraction(1, 2))
        densities[along] = Draw(along, (means[0] if len(means) == 1 else length).term, ONE).density
    positions = [variables.index(draw.variable) for draw in block]
    variance = scope.normal(block[0].variance)

    def in_polar(form: Form) -> Term:
        weight = scope.mul(form.get((positions[0],) * 2, NIL), variance)
        kept = {key: value for key, value in form.items() if not set(key) & set(positions)}
        radial: Form = {(positions[0],): weight, (positions[1],) * 2: weight if means else NIL}
        return written(kept | {key: value for key, value in radial.items() if value}, variables)

    uses, mask = nest.uses(block), sum(draw.variable.mask for draw in block)
    forms = forms_in([use for use in uses if use.mask & mask], variables, scope) or {}
    changes = {part: in_polar(form) for part, form in forms.items() if part.mask & mask}
    return nest.with_block(
        block, densities, [replaced(use, changes) if use.mask & mask else use for use in uses]
    )
