"""Finds what may cancel in a formula. pdfc's own evaluators turn to high precision there; a library has none."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from itertools import combinations

from pdfc.bridges.formulas import Formula
from pdfc.bridges.knots import unchecked
from pdfc.bridges.scalars import difference, erfcx_ends
from pdfc.errors import AccuracyWarning
from pdfc.numeric.build import conjuncts, linear_parts, to_float
from pdfc.numeric.codegen.ranges import WHOLE
from pdfc.terms.terms import BINDERS, DATA, NEG_INF, ONE, Term, make, postorder, replaced, var
from pdfc.terms.types import INT, REAL

_SUMS = ("add", "sub")
_LEAVES = ("var", "index", "fst", "snd", "len", "mean", "num", "pi")
# Functions with a limit, near which their rounding is all that a difference from that limit has left.
_LEVELLING = (
    "exp",
    "erf",
    "erfc",
    "atan",
    "asin",
    "acos",
    "tanh",
    "cos",
    "sin",
    "gammainc",
    "gammaincc",
    "betainc",
)
_VALUES = {"if": slice(1, 3), "within": slice(1, 2), "logcombine": slice(0, 2)}
_MAX_SIZE = 100_000  # of a subterm that a message may quote


def warn_of_cancelling(formula: Formula) -> None:
    if (found := cancelling(formula)) is not None:
        warnings.warn(
            f"This formula subtracts terms that can nearly cancel: `{_quoted(found, formula)}`. JAX has no higher "
            "precision, so it loses as many digits as they share. Compare it with the density's own methods "
            "at the values that matter to you.",
            AccuracyWarning,
            stacklevel=5,
        )


def cancelling(formula: Formula) -> Term | None:
    """A sum under a logarithm whose terms may have both signs, unless only the rounding of the inputs matters."""
    signs = _Signs(formula)
    for part in _values_in(formula.term):
        if part.op in ("ln", "logabs", "log1p"):
            operand = make("add", ONE, part.args[0]) if part.op == "log1p" else part.args[0]
            if (found := signs.cancelling_in(operand)) is not None:
                return found
        elif part.op == "logdiffexp" or (part.op == "logcombine" and signs.of(part.args[2]) != 1):
            gap = difference(*part.args[:2])
            if any(map(_is_rounded_logarithm, _values_in(gap))) or signs.cancelling_in(gap):
                return make("sub", *[make("exp", arg) for arg in part.args[:2]])
    return None


def _is_rounded_logarithm(term: Term) -> bool:
    """Whether it is one of more than a weight, such as `p` or `1 - p`."""
    if term.op in ("ln", "logabs", "log1p"):
        return any(part.op not in _LEAVES for part in linear_parts(term.args[0]))
    return term.op in ("log_ndtr", "gammaln")


def special_cases(formula: Formula) -> list[Term]:
    """The equations between real parameters at which another formula holds, whose slope is not the density's."""
    parameters = sum(x.mask for x in formula.variables[:-2]) & ~formula.point
    required = set(_required(formula.term))
    found: dict[Term, None] = {}
    conditions = [part.args[0] for part in _values_in(formula.term) if part.op == "if"]
    while conditions:
        if (part := conditions.pop()) in required:
            continue
        required.add(part)
        conditions += part.args if part.op in ("and", "or", "not") else ()
        is_equation = part.op in ("eq", "near") and not part.mask & ~parameters and not part.ops & DATA
        if is_equation and not part.uses("floor", "inf") and any(x.type == REAL for x in part.variables):
            found[part] = None
    return list(found)


def _required(term: Term) -> Iterator[Term]:
    """Conditions without which the logarithm is -inf."""
    stack, seen = [term], set()
    while stack:
        if (part := stack.pop()) in seen:
            continue
        seen.add(part)
        if part.op == "if" and part.args[2] is NEG_INF:
            yield from conjuncts(part.args[0])
            stack.append(part.args[1])
        elif part.op == "if" and part.args[1].op == "var":  # where there is no density
            stack.append(part.args[2])
        elif part.op in ("add", "tally"):
            stack += part.args[-2:]


def _values_in(term: Term) -> Iterator[Term]:
    """The subterms, but not those that only a condition or a sign needs."""
    stack, seen = [term], set()
    while stack:
        if (part := stack.pop()) not in seen:
            seen.add(part)
            yield part
            stack += part.args[_VALUES.get(part.op, slice(None))]


class _Signs:
    """1, -1, or 0 for either. What shows no minus sign is taken to be positive, as the parts of a density are."""

    def __init__(self, formula: Formula) -> None:
        self._ranges, self._done, self._checked = formula.ranges, dict[Term, int](), set[Term]()

    def of(self, term: Term) -> int:
        for part in postorder(term, skip=self._done):
            self._done[part] = self._sign(part)
        return self._done[term]

    def _sign(self, term: Term) -> int:
        low, high = (term.value,) * 2 if term.op == "num" else self._ranges.get(term, WHOLE)
        if low >= 0 or high <= 0:
            return 1 if low >= 0 else -1
        signs = [self._done[arg] for arg in term.args]
        if term.op in ("mul", "div"):
            return signs[0] * signs[1]
        if term.op == "neg":
            return -signs[0]
        if term.op in _SUMS:
            if _is_weight(term):
                return 1
            return signs[0] if signs[0] == (signs[1] if term.op == "add" else -signs[1]) else 0
        if term.op == "if":
            others = [sign for sign, arg in zip(signs[1:], term.args[1:], strict=True) if arg.value != 0]
            return others[0] if len(set(others)) == 1 else 0
        if term.op == "within" or term.op in BINDERS:
            return signs[1] if term.op == "within" else signs[-1] if term.op in ("tally", "sum") else 1
        return 0 if term.op in ("sin", "cos") else 1

    def cancelling_in(self, term: Term) -> Term | None:
        """Among the factors of a term, and theirs."""
        stack = [term]
        while stack:
            part = stack.pop()
            if part in self._checked or part.type == INT or not part.mask or erfcx_ends(part):
                continue
            self._checked.add(part)
            if part.op in _SUMS:
                parts = linear_parts(part)
                if self._cancels({p: self.of(p) * (1 if c > 0 else -1) for p, c in parts.items()}):
                    self._checked.clear()
                    return part
                stack += [p for p in parts if p is not part]
            elif part.op in ("mul", "div", "neg", "abs", "sqrt", "min", "max"):
                stack += part.args
            elif part.op in ("if", "within"):
                stack += part.args[1:]
            elif part.op in ("power", "tally", "sum", "product"):
                stack.append(part.args[0 if part.op == "power" else 3])
        return None

    def _cancels(self, signs: dict[Term, int]) -> bool:
        for (a, first), (b, second) in combinations(signs.items(), 2):
            if first * second < 1 and (_leaves(a) & _leaves(b) or a.uses(*_LEVELLING) or b.uses(*_LEVELLING)):
                return True
        return False


def _is_weight(total: Term) -> bool:
    """As `1 - p` is, whose bracket may stand elsewhere."""
    parts = linear_parts(total)
    return parts.pop(ONE, 0) > 0 and all(part.op in _LEAVES and c < 0 for part, c in parts.items())


def _leaves(term: Term) -> set[Term]:
    """The reals in it whose own rounding could be blamed for that of a term, if they stood in no other."""
    found, stack, seen = set(), [term], set()
    while stack:
        if (part := stack.pop()) not in seen and part.mask and part.type != INT:
            seen.add(part)
            if part.op in _LEAVES or part.op in BINDERS:
                found.add(part)
            else:
                stack += part.args[1:] if part.op in ("if", "within") else part.args
    return found


def _quoted(term: Term, formula: Formula) -> str:
    """With the user's names."""
    if term.size > _MAX_SIZE:
        return "..."
    plain = unchecked(term)
    parts = list(postorder(plain))
    bound = {x: var("i" if x.type == INT else "x", x.type) for x in parts if x.op == "var"}
    long = [part for part in parts if part.op == "num" and part.value.denominator > 10**6]
    names = {part: var(f"constant_{at}") for at, part in enumerate(long)}
    text = str(replaced(plain, bound | formula.names | names))
    text = re.sub(r"constant_(\d+)", lambda found: f"{to_float(long[int(found[1])].value):.4g}", text)
    return text if len(text) < 160 else f"{text[:157]}..."
