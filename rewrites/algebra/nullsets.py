"""Which equations hold only on a null set."""

from __future__ import annotations

from pdfc.rewrites.algebra.normal import NormalForm
from pdfc.rewrites.algebra.poly import EULER, Factor, Monomial, Poly, as_poly, atom
from pdfc.rewrites.algebra.signs import NULL, POSITIVE
from pdfc.terms.terms import Term, postorder, variables_in

_NOWHERE_FLAT = ("abs", "erf", "erfc", "atan", "sin", "cos", "tan", "sinh", "cosh", "tanh")


def almost_never_zero(poly: Poly, generic: int, scope: NormalForm) -> bool:
    """Whether, whatever the other variables are, `poly` is 0 only on a null set of a generic variable."""
    for base, exponent in poly.factors():
        # A term that spreads is a whole number only on a null set.
        if base.op == "floor" and exponent == 1 and ((base, 1),) in poly.terms:
            inner = scope.normal(base.args[0])
            if poly == (atom(base) - inner).scale(poly.terms[(base, 1),]):
                reals = [v for v in variables_in(poly.mask & generic) if v.type.kind == "real"]
                return any(_spreads(inner, variable, scope) for variable in reals)
    for variable in variables_in(poly.mask & generic):
        if variable.type.kind == "real":
            parts = scope.collect(scope.expand(poly, variable=variable), variable)
            if _independent(parts, variable, scope, parts):
                return True
        elif _varies_in_part(poly, variable, scope):
            return True
    return False


def _varies_in_part(poly: Poly, variable: Term, scope: NormalForm) -> bool:
    """For a generic pair: a real projection of it that stands alone in a term, and nowhere else."""
    for monomial in poly.terms:
        if len(monomial) == 1 and monomial[0][1] == 1 and monomial[0][0].type.kind == "real":
            part = path = monomial[0][0]
            while path.op in ("fst", "snd"):
                path = path.args[0]
            others = Poly({m: c for m, c in poly.terms.items() if m is not monomial})
            if path is variable and part not in postorder(others.term):
                return True
    return False


def _independent(
    parts: dict[Monomial, Poly], x: Term, scope: NormalForm, among: dict[Monomial, Poly]
) -> bool:
    """Whether 1 and the kernels are linearly independent on every set of positive measure, and one of
    those `among` has a coefficient that is not 0."""
    kernels = [kernel for kernel in parts if kernel]
    if not all(_is_plain(factor, x, scope) for kernel in kernels for factor in kernel) and not (
        len(kernels) == 1 and len(kernels[0]) == 1 and _varies(kernels[0][0], x, scope)
    ):
        return False
    return bool(kernels) and any(not scope.sign(coefficient) & NULL for coefficient in among.values())


def _is_plain(factor: Factor, x: Term, scope: NormalForm) -> bool:
    """A power of x, or the exponential of a polynomial in x with rational coefficients."""
    base, exponent = factor
    if base is EULER:
        return all(len(m) == 1 and m[0][0] is x and isinstance(m[0][1], int) for m in as_poly(exponent).terms)
    if base is not x or isinstance(exponent, Poly):
        return False
    return isinstance(exponent, int) or scope.sign_of(x) == POSITIVE


def _varies(factor: Factor, x: Term, scope: NormalForm) -> bool:
    """Whether a factor takes each value only on a null set of x."""
    base, exponent = factor
    if base is EULER:
        return _spreads(as_poly(exponent), x, scope)
    if isinstance(exponent, Poly):
        moves = not exponent.has(x) and not scope.sign(exponent) & NULL
        return moves and scope.sign_of(base) == POSITIVE and _varies((base, 1), x, scope)
    if not isinstance(exponent, int) and scope.sign_of(base) != POSITIVE:
        return False
    if base.op == "add":
        return _spreads(scope.normal(base), x, scope)
    if base.op in _NOWHERE_FLAT or (base.op == "ln" and scope.sign_of(base.args[0]) == POSITIVE):
        return _spreads(scope.normal(base.args[0]), x, scope)
    if base.op in ("asin", "acos", "erfinv"):
        operand = scope.normal(base.args[0])
        is_inside = scope.sign(operand + 1) == POSITIVE == scope.sign(-operand + 1)
        return is_inside and _spreads(operand, x, scope)
    if base.op == "atan2":
        up, across = (scope.normal(arg) for arg in base.args)
        return not (up.has(x) and across.has(x)) and all(
            _spreads(side, x, scope) if side.has(x) else not scope.sign(side) & NULL for side in (up, across)
        )
    return base is x


def _spreads(poly: Poly, x: Term, scope: NormalForm) -> bool:
    parts = scope.collect(scope.expand(poly, variable=x), x)
    return _independent(parts, x, scope, {kernel: c for kernel, c in parts.items() if kernel})
