"""Turning Gaussian draws onto the principal axes of a quadratic form in them."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import NIL, UNITY, Poly, atom, constant, total
from pdfc.rewrites.algebra.signs import NULL
from pdfc.rewrites.computed.gaussians import Draw, Form, Nest, form_of, forms_in, gaussian_nest, written
from pdfc.terms.terms import ONE, ZERO, Term, make, replaced, substitute

_MAX_DRAWS = 24
_HALF = Fraction(1, 2)

Vector = list[Fraction]


def rotate_gaussians(term: Term, facts: Facts) -> Term | None:
    """With independent draws in which the form is a sum of squares, if nothing else then uses these."""
    nest = gaussian_nest(term, facts)
    if nest is None or len(nest.draws) > _MAX_DRAWS:
        return None
    variables = [draw.variable for draw in nest.draws]
    for form in (forms_in(nest.uses(nest.draws), variables, nest.scope) or {}).values():
        squared = sorted({at for key in form if len(key) == 2 for at in key})
        is_solvable = len(squared) == 2 and any((at, at) not in form for at in squared)
        if len(squared) > 1 and not is_solvable:
            rotated = _Rotation(nest, [nest.draws[at] for at in squared]).rotated()
            if rotated is not None:
                return rotated
    return None


class _Rotation:
    """Each step changes the variables of the `draws`, which keep their names, and with them the `forms`."""

    def __init__(self, nest: Nest, block: list[Draw]) -> None:
        self.nest, self.block, self.scope = nest, block, nest.scope
        self.variables = [draw.variable for draw in block]
        self.draws = list(block)
        self.uses = nest.uses(block)
        self.forms = forms_in(self.uses, self.variables, self.scope) or {}

    def rotated(self) -> Term | None:
        mask = sum(x.mask for x in self.variables)
        if not self.forms or any(draw.sd.mask & mask for draw in self.block):
            return None
        if self._is_diagonal() and not any(draw.mean.mask & mask for draw in self.block):
            return None
        if (
            not self._centre()
            or not all(map(self._diagonalise, self._coupled()))
            or not self._complete_squares()
        ):
            return None
        if not self._is_diagonal():
            return None
        changes = {part: written(form, self.variables) for part, form in self.forms.items()}
        densities = {draw.variable: draw.density for draw in self.draws}
        return self.nest.with_block(self.block, densities, [replaced(use, changes) for use in self.uses])

    @property
    def _main(self) -> Form:
        return max(self.forms.values(), key=lambda form: sum(len(key) == 2 for key in form))

    def _is_diagonal(self) -> bool:
        """Whether a variable that stands in a product stands in nothing but its square."""
        keys = {key for form in self.forms.values() for key in form}
        return all(len(key) < 2 or (key[0] == key[1] and key[:1] not in keys) for key in keys)

    def _substitute(self, values: dict[Term, Term]) -> bool:
        for part, form in self.forms.items():
            new = form_of(substitute(written(form, self.variables), values), self.variables, self.scope)
            if new is None:
                return False
            self.forms[part] = new
        return True

    def _centre(self) -> bool:
        """Each draw becomes its own noise, the later ones first, since their means may hold the earlier."""
        for at, draw in reversed(list(enumerate(self.draws))):
            if any(draw.mean.has(x) for x in self.variables[at:]):
                return False
            if not self._substitute({draw.variable: make("add", draw.variable, draw.mean)}):
                return False
            self.draws[at] = Draw(draw.variable, ZERO, draw.sd)
        return True

    def _coupled(self) -> list[list[int]]:
        """The sets of draws that mixed products join."""
        sets = [{at} for at in range(len(self.draws))]
        for key in self._main:
            joined = [found for found in sets if found & set(key)]
            sets = [found for found in sets if found not in joined] + [set().union(*joined)]
        return [sorted(found) for found in sets if len(found) > 1]

    def _diagonalise(self, positions: list[int]) -> bool:
        scope, main = self.scope, self._main
        matrix = [
            [main.get((min(i, j), max(i, j)), NIL).scale(1 if i == j else _HALF) for j in positions]
            for i in positions
        ]
        variances = [scope.normal(self.draws[at].variance) for at in positions]
        entries, spreads = _ratios([entry for row in matrix for entry in row]), _ratios(variances)
        axes = entries and spreads and _principal_axes(entries, spreads)
        if not axes or not spreads:
            return len(positions) == 2 and self._by_eigenvalues(positions, matrix, variances)
        new, unit = [self.variables[at] for at in positions], self.draws[positions[0]].sd
        for at, axis in zip(positions, axes, strict=True):
            precision = sum(part * part / spread for part, spread in zip(axis, spreads, strict=True))
            sd = scope.mul(scope.normal(unit), scope.power(constant(precision), -_HALF))
            self.draws[at] = Draw(self.variables[at], ZERO, sd.term)
        rows = zip(*axes, strict=True)
        sums = [total(atom(x).scale(part) for x, part in zip(new, row, strict=True)) for row in rows]
        return self._substitute({x: value.term for x, value in zip(new, sums, strict=True)})

    def _by_eigenvalues(self, positions: list[int], matrix: list[list[Poly]], variances: list[Poly]) -> bool:
        """Two draws that stand only in the products of one form need no axes, which may depend on parameters."""
        scope, main = self.scope, self._main
        keys = [key for form in self.forms.values() for key in form if set(key) & set(positions)]
        if any(len(key) < 2 for key in keys) or len(keys) != sum(bool(set(k) & set(positions)) for k in main):
            return False
        first, second = (scope.mul(matrix[at][at], variances[at]) for at in (0, 1))
        mixed = scope.mul(scope.power(matrix[0][1], 2), scope.mul(*variances))
        gap = scope.power(scope.power((first - second).scale(_HALF), 2) + mixed, _HALF)
        for key in combinations_with_replacement(positions, 2):
            main.pop(key, None)
        for at, side in zip(positions, (1, -1), strict=True):
            main[at, at] = (first + second).scale(_HALF) + gap.scale(side)
            self.draws[at] = Draw(self.variables[at], ZERO, ONE)
        return True

    def _complete_squares(self) -> bool:
        scope, main, shifts = self.scope, self._main, {}
        for at, draw in enumerate(self.draws):
            if (at,) in main and (at, at) in main:
                if scope.sign(main[at, at]) & NULL:
                    return False
                mean = scope.div(main[at,], main[at, at].scale(2)).term
                shifts[draw.variable] = make("sub", draw.variable, mean)
                self.draws[at] = Draw(draw.variable, mean, draw.sd)
        return self._substitute(shifts)


def _ratios(polys: Sequence[Poly]) -> Vector | None:
    """Each as a rational multiple of the first that is not 0, if they all are such."""
    unit, shape = next(filter(None, polys), UNITY).primitive()
    parts = [poly.primitive() if poly else (0, shape) for poly in polys]
    if any(other != shape for _, other in parts):
        return None
    return [Fraction(count) / unit for count, _ in parts]


def _principal_axes(entries: Vector, variances: Vector) -> list[Vector] | None:
    """Directions in which the draws are independent and the form is diagonal, if these are rational."""
    import sympy

    size = len(variances)
    spread = sympy.diag(*variances)
    matrix, weights = spread * sympy.Matrix(size, size, entries), spread.inv()
    axes: list[Any] = []
    for value in matrix.charpoly().ground_roots():
        for vector in (matrix - value * sympy.eye(size)).nullspace():
            for axis in axes:
                vector -= axis * vector.dot(weights * axis) / axis.dot(weights * axis)
            axes.append(vector)
    return [[Fraction(part.p, part.q) for part in axis] for axis in axes] if len(axes) == size else None
