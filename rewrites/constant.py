"""The group `constant`: exact arithmetic on literals, by egglog's rationals."""

from pdfc.limits import MAX_BITS
from pdfc.rewrites.rule import FoldRule

_ZERO = "(bigrat (bigint 0) (bigint 1))"
# A longer power reads better unfolded.
_POWER_BITS = 256


def _bits(name: str) -> str:
    return f"(+ (bits (numer {name})) (bits (denom {name})))"


_SMALL = f"(< (+ {_bits('a')} {_bits('b')}) (bigint {MAX_BITS}))"
_NATURAL_POWER = (
    f"(= (denom b) (bigint 1)) (> b {_ZERO}) (< (* {_bits('a')} (numer b)) (bigint {_POWER_BITS}))"
)
# egglog has a root only for the square of a whole number.
_SQUARE = f"(>= a {_ZERO}) (= (denom a) (bigint 1)) (= root (sqrt a)) (= a (* root root))"


def _fold(name: str, op: str, written: str, result: str, guards: str = "") -> FoldRule:
    return FoldRule(f"fold-{name}", "constant", op, f"{written} => its value, for literals", result, guards)


FOLDS = (
    _fold("add", "add", "?a + ?b", "(+ a b)", _SMALL),
    _fold("sub", "sub", "?a - ?b", "(- a b)", _SMALL),
    _fold("mul", "mul", "?a*?b", "(* a b)", _SMALL),
    _fold("div", "div", "?a/?b", "(/ a b)", f"{_SMALL} (!= b {_ZERO})"),
    _fold("neg", "neg", "-?a", "(neg a)"),
    _fold("power", "power", "?a^?b", "(pow a b)", f"{_NATURAL_POWER} (!= a {_ZERO})"),
    _fold("sqrt", "sqrt", "sqrt(?a)", "(sqrt a)", _SQUARE),
    _fold("floor", "floor", "floor(?a)", "(floor a)"),
    _fold("lt-true", "lt", "?a < ?b", "true", "(< a b)"),
    _fold("lt-false", "lt", "?a < ?b", "false", "(>= a b)"),
    _fold("le-true", "le", "?a <= ?b", "true", "(<= a b)"),
    _fold("le-false", "le", "?a <= ?b", "false", "(> a b)"),
    _fold("eq-false", "eq", "?a == ?b", "false", "(!= a b)"),
    _fold("ne-true", "ne", "?a != ?b", "true", "(!= a b)"),
)
