"""Terms and rules as egglog text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from pdfc.errors import LimitError
from pdfc.rewrites.matching.patterns import holes, is_hole, spellings
from pdfc.rewrites.rule import Equation, FoldRule, PatternRule
from pdfc.terms.calculus import FORMS
from pdfc.terms.declared import Declared
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import REDUCTIONS, Term, make, postorder, var

ARITIES = (
    {name: len(operator.operands) for name, operator in OPERATORS.items()}
    | dict.fromkeys(("true", "false", "unit", "pi", "inf"), 0)
    | {"let": 3, "match": 5, "total": 2, "integral": 4, "sum": 4, "root": 4}
    | dict.fromkeys(REDUCTIONS, 4)
    | {"array": 3, "loop": 5, "iterate": 7}
    | FORMS
)
CONSTRUCTORS = {op: f"Form{op}" if op in FORMS else f"E{op.title().replace('_', '')}" for op in ARITIES}

# Deep text overflows egglog's stack, and its type checker is slow on large commands.
_MAX_INLINE_SIZE, _MAX_INLINE_DEPTH = 150, 40
# A command of its own costs as much as this many nodes that are written again.
_COST_OF_A_PART = 5

# Ints below this fit egglog's i64.
_WORD = 1 << 62
_COMPARISONS = {"ne": "!=", "lt": "<", "le": "<="}

# A row of bindings is a rule's number and the values of its pattern variables, padded to one of these widths.
_NARROW, _WIDE = 3, 16
BINDINGS = {f"{kind}{width}": width for kind in ("Asks", "Holds", "Applied") for width in (_NARROW, _WIDE)}

# Root i is the i-th term of interest. Part i stands for a subterm that is loaded once and used by number.
# Ratio stands for a small Num, which egglog takes several times as long to check for its type.
# A rule with conditions Asks about its bindings, which it Holds for once the analyses have proved them.
# Applied logs the bindings of a match.
_CORE = (
    "(datatype E (Num BigRat) (Var String String) (Part i64) (Ratio i64 i64))\n"
    "(relation Root (i64 E))\n(relation Defines (i64 E))\n(ruleset link)\n"
    '(rule ((Defines i e)) ((union (Part i) e)) :ruleset link :name "link")\n'
    "(rule ((= e (Ratio a b))) ((union e (Num (bigrat (bigint a) (bigint b))))) :ruleset link)\n"
)
_CORE_TABLES = {"Num": 1, "Part": 1, "Var": 2, "Ratio": 2, "Root": 2, "Defines": 2}
DECLARATIONS = {
    CONSTRUCTORS[op]: f"(constructor {CONSTRUCTORS[op]} ({' '.join('E' * n)}) E)\n"
    for op, n in ARITIES.items()
}
DECLARATIONS |= {name: f"(relation {name} (i64{' E' * width}))\n" for name, width in BINDINGS.items()}
_COLUMNS = (
    _CORE_TABLES
    | {CONSTRUCTORS[op]: n for op, n in ARITIES.items()}
    | {k: 1 + n for k, n in BINDINGS.items()}
)

SCHEMA = _CORE + "".join(DECLARATIONS.values())


def constructor(op: str) -> str:
    """A declared function is known by its key, so that two with one name never meet."""
    return CONSTRUCTORS.get(op) or f"ECall{op[1:]}"


def declaration(function: Declared) -> str:
    return f"(constructor {constructor(function)} ({' '.join('E' * len(function.parameters))}) E)\n"


def core_schema() -> str:
    return f"{_CORE}(ruleset clear)\n" + "".join(map(clearing_rule, _CORE_TABLES))


def clearing_rule(table: str, columns: int | None = None) -> str:
    """Deleting every row is many times faster than push and pop, which copy the rules too."""
    any_row = (
        f"({table}{''.join(f' a{at}' for at in range(_COLUMNS[table] if columns is None else columns))})"
    )
    return f"(rule ({any_row}) ((delete {any_row})) :ruleset clear)\n"


def row(kind: str, number: int, values: Sequence[str], padding: str = " (EUnit)") -> str:
    width = _NARROW if len(values) <= _NARROW else _WIDE
    spare = "".join([padding.format(at) for at in range(width - len(values))])
    return f"({kind}{width} {number} {' '.join(values)}{spare})"


def _whole(value: int) -> str:
    if abs(value) < _WORD:
        return f"(bigint {value})"
    if value.bit_length() < 10_000:
        return f'(from-string "{value}")'
    # Python refuses to print an int with thousands of digits.
    shift = value.bit_length() // 2
    return f"(+ (<< {_whole(value >> shift)} {shift}) {_whole(value & (1 << shift) - 1)})"


def _rational(value: Fraction) -> str:
    return f"(bigrat {_whole(value.numerator)} {_whole(value.denominator)})"


def _number(value: Fraction) -> str:
    return f"(Num {_rational(value)})"


class Encoder:
    """Writes the terms of one e-graph, and remembers what its variables stand for."""

    def __init__(self, opaque: Container[Term] = ()) -> None:
        self.opaque = opaque
        self.leaves: dict[tuple[str, str], Term] = {}
        self._texts: dict[Term, str] = {}
        self._extents: dict[Term, tuple[int, int]] = {}
        self._parts = 0

    @property
    def count(self) -> int:
        """How many distinct terms have been written."""
        return len(self._texts)

    def encode(self, terms: Sequence[Term]) -> tuple[list[str], str]:
        """The text of each term, and the commands that define the parts that these refer to."""
        order = list(self._unwritten(terms))
        uses = Counter(arg for term in order if term not in self.opaque for arg in term.args)
        uses.update(terms)
        extent = self._extents
        definitions = []
        for term in order:
            text, size, depth = self._node(term), 1, 1
            for arg in term.args if term not in self.opaque else ():
                inner = extent.get(arg, (1, 1))
                size, depth = size + inner[0], max(depth, inner[1] + 1)
            repeated = (uses[term] - 1) * (size - 1)
            if repeated > _COST_OF_A_PART or size > _MAX_INLINE_SIZE or depth > _MAX_INLINE_DEPTH:
                definitions.append(f"(Defines {self._parts} {text})\n")
                text, size, depth = f"(Part {self._parts})", 1, 1
                self._parts += 1
            self._texts[term], extent[term] = text, (size, depth)
        return [self._texts[term] for term in terms], "".join(definitions)

    def _unwritten(self, terms: Sequence[Term]) -> Iterable[Term]:
        seen: set[Term] = set()
        stack = [(term, False) for term in terms]
        while stack:
            term, expanded = stack.pop()
            if expanded:
                yield term
            elif term not in seen and term not in self._texts:
                seen.add(term)
                stack.append((term, True))
                if term not in self.opaque:
                    stack.extend((arg, False) for arg in term.args)

    def _node(self, term: Term) -> str:
        if term.op == "var" or term in self.opaque:
            key = (term.value if term.op == "var" else f"#{len(self.leaves)}", str(term.type))
            self.leaves[key] = term
            return '(Var "' + key[0] + f'" "{key[1]}")'  # a declared name would format as it is written
        if term.op == "num":
            top, bottom = term.value.as_integer_ratio()
            return f"(Ratio {top} {bottom})" if max(abs(top), bottom) < _WORD else _number(term.value)
        return f"({' '.join([constructor(term.op), *(self._texts[arg] for arg in term.args)])})"


class Spelling(NamedTuple):
    """One way to match a rule: where `query` holds, `source` and `target` are equal.

    `left` is the pattern that `query` looks for, and `values` has the text for each of the rule's holes.
    """

    left: Term
    query: str
    source: str
    target: str
    values: tuple[str, ...]


@lru_cache(maxsize=4096)
def asked_conditions(rule: Equation) -> list[Term]:
    """The conditions that only the analyses can prove; egglog checks the others as it matches."""
    if not isinstance(rule, PatternRule):
        return []
    return [condition for condition in rule.all_conditions if not _is_structural(condition, rule)]


def _is_structural(condition: Term, rule: PatternRule) -> bool:
    if condition.op in _COMPARISONS:
        return all(
            arg.op == "num" or (make("number", arg) in rule.conditions and is_hole(arg))
            for arg in condition.args
        )
    return condition.op in ("distinct", "number") and all(map(is_hole, condition.args))


def spell(rule: Equation) -> list[Spelling]:
    if isinstance(rule, FoldRule):
        letters = "ab"[: ARITIES[rule.op]]
        target = {"true": "(ETrue)", "false": "(EFalse)"}.get(rule.result, f"(Num {rule.result})")
        operands = [f"(Num {letter})" for letter in letters]
        source = f"({CONSTRUCTORS[rule.op]} {' '.join(operands)})"
        left = make(rule.op, *[var(f"?{letter}") for letter in letters])
        return [Spelling(left, f"{source} {rule.guards}", source, target, (*operands, target))]
    names = {hole: f"v{index}" for index, hole in enumerate(holes(rule.left))}
    if len(names) > _WIDE:
        raise LimitError(f"The rule `{rule.name}` has more than {_WIDE} pattern variables.", rule.span)
    for part in postorder(rule.left):
        if part.op == "total" and part.args[0].type.kind in ("bool", "int", "real", "unit"):
            names[part.args[0]] = f'(Var name{len(names)}{part.depth} "{part.args[0].type}")'
    guards = []
    structural = [condition for condition in rule.all_conditions if _is_structural(condition, rule)]
    for condition in structural:
        if condition.op == "number":
            names[condition.args[0]] = f"(Num number{list(names).index(condition.args[0])})"
        elif condition.op in _COMPARISONS:
            sides = [
                f"number{list(names).index(arg)}" if arg in names else _rational(arg.value)
                for arg in condition.args
            ]
            guards.append(f"({_COMPARISONS[condition.op]} {' '.join(sides)})")
        else:
            guards.append(f"(!= {' '.join(names[arg] for arg in condition.args)})")
    # An integrand has too many spellings; it is fitted to the table instead.
    lefts = [rule.left] if rule.left.op in FORMS or rule.left.integrals else spellings(rule.left)
    target, found = _pattern(rule.right, names), []
    for left in lefts:
        equalities: list[str] = []
        query = " ".join([_pattern(left, names, equalities), *equalities, *guards])
        found.append(Spelling(left, query, _pattern(left, names), target, tuple(names.values())))
    return found


def _pattern(term: Term, names: dict[Term, str], equalities: list[str] | None = None) -> str:
    """With `equalities`, a variable that one node repeats is two, and a fact that they are equal is added.

    egglog 13.2 matches a node with a repeated variable against rows that were deleted.
    """
    if term in names:
        return names[term]
    if term.op == "var":
        return f'(Var "{term.value}" "{term.type}")'
    if term.op == "num":
        return _number(term.value)
    args = [_pattern(arg, names, equalities) for arg in term.args]
    for at, arg in enumerate(term.args):
        if equalities is not None and arg in term.args[:at]:
            twin, first = f"twin{len(equalities)}", args[at]
            equalities.append(f"(= (ordering-min {twin} {first}) (ordering-max {twin} {first}))")
            args[at] = twin
    return f"({' '.join([constructor(term.op), *args])})"


def _query(rule: Equation, spelling: Spelling, number: int) -> str:
    if not asked_conditions(rule):
        return spelling.query
    return f"{row('Holds', number, spelling.values, ' spare{}')} {spelling.query}"


def rule_text(rule: Equation, spelling: Spelling, number: int, label: str, ruleset: str) -> str:
    """egglog 13.2 can give a large query matches that mix the variables of two true ones.

    So the action builds the left side again from the variables, and does not use the class that matched: any
    values then give a true equation. For the same reason one row holds all that the conditions were proved of.
    """
    action = f"(union {spelling.source} {spelling.target})"
    text = f'(rule ({_query(rule, spelling, number)}) ({action}) :ruleset {ruleset} :name "{label}")\n'
    if asked_conditions(rule):
        asking = row("Asks", number, spelling.values)
        text += f'(rule ({spelling.query}) ({asking}) :ruleset {ruleset} :name "? {label}")\n'
    return text


def logging_text(rule: Equation, spelling: Spelling, number: int, index: int, ruleset: str) -> str:
    return f"(rule ({_query(rule, spelling, number)}) ({row('Applied', index, spelling.values)}) :ruleset {ruleset})\n"
