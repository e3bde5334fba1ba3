"""A term as typeset mathematics. `[c]` stays Iverson's bracket."""

from __future__ import annotations

from collections import Counter

from pdfc.errors import LimitError
from pdfc.export.notations import Latex, MathML, Notation, parts_of_name
from pdfc.limits import MAX_PRINTED_NODES
from pdfc.stack import deep_recursion
from pdfc.terms.names import NameSupply, OwnName
from pdfc.terms.operators import CHAINS
from pdfc.terms.printer import listed_elements, write_decimal, write_integer
from pdfc.terms.terms import Term, factors_of, num, postorder, product

_OPEN, _OR, _AND, _RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(8)
_RELATIONS = {"lt": "<", "le": "≤", "eq": "=", "ne": "≠"}
_INFIX = {"or": ("∨", _OR), "and": ("∧", _AND), "add": ("+", _SUM), "sub": ("−", _SUM)}
_FENCES = {"bracket": "[]", "abs": "||", "floor": "⌊⌋"}
_FUNCTIONS = {"atan": "arctan", "asin": "arcsin", "acos": "arccos", "maximum": "max", "expi": "Ei"}
_SIGNS = {"tally": "∑", "product": "∏", "all": "⋀"}
_LETTERS = {
    "gamma": "Γ",
    "digamma": "ψ",
    "besselk": "K",
    "besseli": "I",
    "hyperu": "U",
    "owens_t": "T",
    "voigt": "V",
}
_HYPERGEOMETRIC = ("hyp0f1", "hyp1f1", "hyp2f1", "hyp1f2", "hyp2f2", "hyp3f2")
_SMALL_EXPONENT = 8  # nodes; a larger one is written with `exp`

# Some typeset text, and how tightly it binds.
_Piece = tuple[str, int]


def latex(term: Term, digits: int | None = None) -> str:
    """With `digits`, numbers are rounded to decimals."""
    return _typeset(term, Latex(), digits)


def mathml(term: Term) -> str:
    """The children of a `<math>` element."""
    return _typeset(term, MathML())


def _typeset(term: Term, notation: Notation, digits: int | None = None) -> str:
    if term.size > MAX_PRINTED_NODES:
        advice = 'Compile with `cost="dag"`.'
        raise LimitError(f"The term has more than {MAX_PRINTED_NODES:,} nodes to typeset.", advice=advice)
    with deep_recursion():
        return _Layout(term, notation, digits).at(term)


class _Layout:
    def __init__(self, term: Term, notation: Notation, digits: int | None) -> None:
        self._n, self._digits = notation, digits
        variables = list(dict.fromkeys([*term.variables, *(p for p in postorder(term) if p.op == "var")]))
        supply = NameSupply(wanted={variable.value for variable in variables})
        self._names = {variable: supply.take(variable.value) for variable in variables}
        self._looks = Counter(parts_of_name(name) for name in self._names.values())

    def at(self, term: Term, loosest: int = _OPEN) -> str:
        text, level = self._piece(term)
        return text if level >= loosest else self._n.fenced("(", text, ")")

    def _piece(self, term: Term) -> _Piece:
        n, op, args = self._n, term.op, term.args
        if op in _INFIX:
            symbol, level = _INFIX[op]
            right = self.at(args[1], level + (op == "sub" or self._is_negative(args[1])))
            return n.row(self.at(args[0], level), n.symbol(symbol), right), level
        if op in _RELATIONS or op in CHAINS:
            return self._relation(term), _RELATION
        if op in _FENCES:
            return n.fenced(_FENCES[op][0], self.at(args[0]), _FENCES[op][1]), _ATOM
        match op:
            case "var":
                return self._variable(term), _ATOM
            case "num":
                return self._number(term)
            case "pi" | "inf":
                return n.name("π") if op == "pi" else n.symbol("∞"), _ATOM
            case "true" | "false" | "unit":
                return n.words("()" if op == "unit" else op), _ATOM
            case "neg":
                return n.row(n.symbol("−"), self.at(args[0], _PRODUCT)), _SUM
            case "not":
                return n.row(n.symbol("¬"), self.at(args[0], _ATOM)), _RELATION
            case "mul":
                return self._product(factors_of(term))
            case "div":
                return self._quotient(*args)
            case "power":
                return n.scripts(self.at(args[0], _ATOM), above=self.at(args[1])), _POWER
            case "exp" if args[0].size <= _SMALL_EXPONENT and ("e", "") not in self._looks:
                return n.scripts(n.name("e"), above=self.at(args[0])), _POWER
            case "sqrt":
                return n.radical(self.at(args[0])), _POWER
            case "fact":
                return n.row(self.at(args[0], _ATOM), n.symbol("!")), _POWER
            case "binom":
                return n.binomial(self.at(args[0]), self.at(args[1])), _ATOM
            case "pair":
                return self._arguments(args), _ATOM
            case "if" | "match":
                return n.cases(self._cases(term)), _OPEN
            case "let":
                binding = n.row(self.at(args[0]), n.symbol("="), self.at(args[1]))
                return n.row(n.words("let "), binding, n.words(" in "), self.at(args[2])), _OPEN
            case "integral" | "sum" | "total":
                return self._integral(term)
            case "index":
                return self._element(term), _POWER
            case "tally" | "product" | "mean" | "maximum" | "all":
                return self._reduction(term)
            case "array" if elements := listed_elements(term):
                cells = [cell for element in elements for cell in (n.symbol(","), self.at(element))]
                return n.fenced("(", n.row(*cells[1:]), ")"), _POWER
            case "array":
                i, count, body = map(self.at, args)
                return n.scripts(n.fenced("(", body, ")"), n.row(i, n.symbol("<"), count)), _POWER
            case "loop":
                s, i, start, count, body = map(self.at, args)
                head = n.row(
                    n.words("loop "), s, n.symbol("="), start, n.words(" for "), i, n.symbol("<"), count
                )
                return n.row(head, n.words(" do "), body), _OPEN
        return self._call(op, args), _POWER

    def _element(self, term: Term) -> str:
        indices: list[str] = []
        while term.op == "index":
            indices[:0] = [self._n.symbol(","), self.at(term.args[1])]
            term = term.args[0]
        is_plain = not parts_of_name(self._names[term])[1] if term.op == "var" else listed_elements(term)
        array = self.at(term) if is_plain else self._n.fenced("(", self.at(term), ")")
        return self._n.scripts(array, self._n.row(*indices[1:]))

    def _reduction(self, term: Term) -> _Piece:
        n, (i, low, high, body) = self._n, term.args
        sign = (
            n.symbol(_SIGNS[term.op]) if term.op in _SIGNS else n.function(_FUNCTIONS.get(term.op, term.op))
        )
        head = n.scripts(sign, n.row(self.at(i), n.symbol("="), self.at(low)), self.at(high))
        return n.row(head, self.at(body, _PRODUCT)), _SUM

    def _is_negative(self, term: Term) -> bool:
        while term.op in ("mul", "div", "add", "sub"):
            term = term.args[0]
        return term.op == "neg" or (term.op == "num" and term.value < 0)

    def _variable(self, variable: Term) -> str:
        name = self._names[variable]
        stem, subscript = parts = parts_of_name(name)
        if self._looks[parts] > 1 and parts != (name, ""):  # `sigma` beside `σ`, or `x1` beside `x_1`
            stem, subscript = name, ""
        below = self._n.number if subscript.isascii() and subscript.isdigit() else self._n.name
        return self._n.scripts(self._n.name(stem), subscript and below(subscript))

    def _number(self, term: Term) -> _Piece:
        n, value = self._n, term.value
        if self._digits:
            digits, _, exponent = write_decimal(abs(value), self._digits).partition("e")
            text, level = n.number(digits), _ATOM
            if exponent:
                power = n.scripts(n.number("10"), above=n.number(exponent))
                text, level = n.row(text, n.symbol("·"), power), _PRODUCT
        else:
            text, level = n.number(write_integer(abs(value.numerator))), _ATOM
            if value.denominator != 1:
                text, level = n.fraction(text, n.number(write_integer(value.denominator))), _PRODUCT
        return (n.row(n.symbol("−"), text), _SUM) if value < 0 else (text, level)

    def _relation(self, term: Term) -> str:
        symbols, operands = [_RELATIONS[op] for op in CHAINS.get(term.op, [term.op])], term.args
        if term.op in ("lt", "le") and not operands[0].mask and operands[1].mask:
            symbols, operands = [">" if term.op == "lt" else "≥"], operands[::-1]
        parts = [self.at(operands[0], _SUM)]
        for symbol, operand in zip(symbols, operands[1:], strict=True):
            parts += [self._n.symbol(symbol), self.at(operand, _SUM)]
        return self._n.row(*parts)

    def _product(self, factors: list[Term]) -> _Piece:
        n, first = self._n, factors[0]
        is_signed = first.op == "neg" or (first.op == "num" and first.value < 0)
        text = self.at(first, _SUM if is_signed else _PRODUCT)
        for factor in factors[1:]:
            if factor.op == "mul":  # a large part that is repeated stays whole
                text = n.beside(text, self.at(factor, _ATOM))
                continue
            leading = factor
            while leading.op in ("power", "fact"):
                leading = leading.args[0]
            following = self.at(factor, _PRODUCT)
            # Side by side, 2 and 3 would read as 23, and 2 and 1/2 as two and a half.
            needs_dot = leading.op in ("num", "div")
            text = n.row(text, n.symbol("·"), following) if needs_dot else n.beside(text, following)
        return text, _SUM if is_signed else _PRODUCT

    def _quotient(self, above: Term, below: Term) -> _Piece:
        """With the brackets and a sign in front of the fraction."""
        n, factors = self._n, factors_of(above)
        guards = [self.at(factor) for factor in factors if factor.op == "bracket"]
        rest = [factor for factor in factors if factor.op != "bracket"] or [num(1)]
        is_signed = not guards and rest[0].op == "neg"
        if is_signed:
            rest[0] = rest[0].args[0]
        text = n.beside(*guards, n.fraction(self.at(product(rest)), self.at(below)))
        return (n.row(n.symbol("−"), text), _SUM) if is_signed else (text, _PRODUCT)

    def _cases(self, term: Term) -> list[tuple[str, str]]:
        n, lines = self._n, []
        if term.op == "match":
            for side, (variable, body) in (("inl", term.args[1:3]), ("inr", term.args[3:])):
                pattern = n.row(self.at(term.args[0], _SUM), n.symbol("="), self._call(side, (variable,)))
                lines.append((self.at(body), n.row(n.words("if "), pattern)))
            return lines
        while term.op == "if":
            lines.append((self.at(term.args[1]), n.row(n.words("if "), self.at(term.args[0]))))
            term = term.args[2]
        return [*lines, (self.at(term), n.words("otherwise"))]

    def _integral(self, term: Term) -> _Piece:
        n, (variable, *bounds, body) = self._n, term.args
        x, limits = self.at(variable), [self.at(bound) for bound in bounds]
        if term.op == "sum" or (term.op == "total" and variable.type.countable):
            start = (
                n.row(x, n.symbol("="), limits[0]) if limits else n.row(x, n.symbol("∈"), self._type(term))
            )
            return n.row(n.scripts(n.symbol("∑"), start, *limits[1:]), self.at(body, _PRODUCT)), _SUM
        sign = n.scripts(n.symbol("∫"), *(limits or [self._type(term)]))
        return n.row(sign, n.beside(self.at(body, _PRODUCT), n.row(n.name("d"), x))), _PRODUCT

    def _type(self, total: Term) -> str:
        return self._n.words(str(total.args[0].type))

    def _arguments(self, args: tuple[Term, ...]) -> str:
        parts = [part for arg in args for part in (self._n.symbol(","), self.at(arg))]
        return self._n.fenced("(", self._n.row(*parts[1:]), ")")

    def _hypergeometric(self, op: str, args: tuple[Term, ...]) -> str:
        n, upper, lower = self._n, op[3], op[5]
        head = n.row(n.scripts(n.row(), n.number(upper)), n.scripts(n.name("F"), n.number(lower)))
        parts = []
        for at, arg in enumerate(args):
            if at in (int(upper), len(args) - 1):
                parts.append(n.symbol(";"))
            elif at:
                parts.append(n.symbol(","))
            parts.append(self.at(arg))
        return n.row(head, n.fenced("(", n.row(*parts), ")"))

    def _call(self, op: str, args: tuple[Term, ...]) -> str:
        n = self._n
        if op in _HYPERGEOMETRIC:
            return self._hypergeometric(op, args)
        if isinstance(op, OwnName):
            head = n.function(op.name.replace("_", "-"))
            return n.row(head, self._arguments(args)) if args else head
        if op == "expint":
            return n.row(n.scripts(n.name("E"), n.number("1")), self._arguments(args))
        head = (
            n.name(_LETTERS[op]) if op in _LETTERS else n.function(_FUNCTIONS.get(op, op).replace("_", "-"))
        )
        if op in ("besselk", "besseli"):
            head, args = n.scripts(head, self.at(args[0])), args[1:]
        return n.row(head, self._arguments(args))
