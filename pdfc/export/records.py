"""Terms, values and rules as the plain data of JSON, and back.

What is read back comes from a file, and terms become generated code. So each name, operator and number is
checked, and a record that is wrong raises `ValueError`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from pdfc.errors import Error, UsageError
from pdfc.numeric.arrays import Arrays
from pdfc.numeric.values import Cases
from pdfc.queries.points import components, nest, shape_of, unnest
from pdfc.rewrites.reader import read_file
from pdfc.rewrites.rule import PatternRule, Rule
from pdfc.rewrites.ruleset import RuleSet, _restored
from pdfc.terms.declared import Declared
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import REDUCTIONS, Term, make, num, postorder, var
from pdfc.terms.types import Type, array_of

Record = Any

_LONGEST_DECIMAL = 2000  # bits; Python may refuse to convert more than 640 decimal digits
_OPERANDS = {
    **dict.fromkeys(("true", "false", "unit", "pi", "inf"), 0),
    **{"let": 3, "match": 5, "total": 2, "integral": 4, "sum": 4, "root": 4},
    **dict.fromkeys(REDUCTIONS, 4),
    **{"array": 3, "loop": 5, "iterate": 7},
    **{name: len(operator.operands) for name, operator in OPERATORS.items()},
}
_SCALAR_TYPES = ("unit", "bool", "int", "real", "any")


def expect(record: Record, *kinds: type) -> Any:
    if type(record) not in kinds:
        raise ValueError(f"{record!r:.40} is no {kinds[0].__name__}")
    return record


def entry(rows: Sequence[Any], position: Record) -> Any:
    if not 0 <= expect(position, int) < len(rows):
        raise ValueError(f"there is no row {position}")
    return rows[position]


def term_rows(*roots: Term) -> tuple[list[Record], dict[Term, int]]:
    """A row for each distinct subterm, and the position of each. Rows are flat, since JSON's reader recurses."""
    positions = {term: at for at, term in enumerate(postorder(*roots))}
    rows: list[Record] = []
    for term in positions:
        if term.op == "num":
            rows.append(["num", _ratio_text(term.value)])
        elif term.op == "var":
            rows.append(["var", term.value, _type_text(term.type)])
        elif isinstance(term.op, Declared):
            rows.append(["call", term.op.name, *[positions[arg] for arg in term.args]])
        else:
            rows.append([term.op, *[positions[arg] for arg in term.args]])
    return rows, positions


def read_declarations(texts: Record) -> list[Declared]:
    """Their masses were checked when they were first read."""
    found: list[Declared] = []
    for text in expect(texts, list):
        found += read_file(expect(text, str), "user", None, found).declarations
    return found


def read_terms(rows: Record, declared: Sequence[Declared]) -> list[Term]:
    functions = {(each.name, len(each.parameters)): each for each in declared if each.point is None}
    terms: list[Term] = []
    for row in expect(rows, list):
        match row:
            case ["num", str(text)]:
                terms.append(num(_read_ratio(text)))
            case ["var", str(name), str(type_)] if name.isidentifier():
                terms.append(var(name, _read_type(type_)))
            case ["call", str(name), *args] if (name, len(args)) in functions:
                terms.append(make(functions[name, len(args)], *[entry(terms, at) for at in args]))
            case [str(op), *args] if _OPERANDS.get(op) == len(args):
                terms.append(make(op, *[entry(terms, at) for at in args]))
            case _:
                raise ValueError(f"{row!r:.60} is no term")
    return terms


def _ratio_text(number: Fraction) -> str:
    parts = number.as_integer_ratio() if number.denominator != 1 else (number.numerator,)
    return "/".join(str(part) if part.bit_length() <= _LONGEST_DECIMAL else hex(part) for part in parts)


def _read_ratio(text: str) -> Fraction:
    above, _, below = text.partition("/")
    return Fraction(int(above, 0), int(below or "1", 0))


def _type_text(type_: Type) -> str:
    """In prefix notation, such as `pair real int`."""
    words, stack = [], [type_]
    while stack:
        part = stack.pop()
        words.append(part.kind)
        stack += [part.element] if part.element else reversed(part.parts)
    return " ".join(words)


def _read_type(text: str) -> Type:
    stack: list[Type] = []
    for word in reversed(text.split()):
        if word in _SCALAR_TYPES:
            stack.append(Type(word))
        elif word == "array" and stack:
            stack.append(array_of(stack.pop()))
        elif word in ("pair", "sum") and len(stack) >= 2:
            stack.append(Type(word, (stack.pop(), stack.pop())))
        else:
            raise ValueError(f"{text!r:.60} is no type")
    [type_] = stack
    return type_


def value_record(value: Any, type_: Type) -> Record:
    """The value of a parameter, as the evaluators take it. The side of a sum that is not taken is None."""
    if value is None:
        return None
    if type_.kind == "unit":
        return []
    if type_.element:
        return {
            "length": _numbers_record(np.array(value.length, np.int64)),
            "items": value_record(value.elements(), type_.element),
        }
    if type_.kind == "pair":
        return [value_record(*part) for part in zip(unnest(value, type_), components(type_), strict=True)]
    if type_.kind == "sum":
        left, right = value_record(value.left, type_.parts[0]), value_record(value.right, type_.parts[1])
        return {"is_left": _numbers_record(value.is_left), "left": left, "right": right}
    return _numbers_record(value)


def read_value(record: Record, type_: Type) -> Any:
    if type_.kind == "unit":
        return ()
    if type_.element:
        return _read_arrays(record, type_.element)
    if type_.kind == "pair":
        parts = zip(expect(record, list), components(type_), strict=True)
        return nest(iter([read_value(*part) for part in parts]), type_)
    if type_.kind == "sum":
        sides = zip((record["left"], record["right"]), type_.parts, strict=True)
        left, right = [None if side is None else read_value(side, part) for side, part in sides]
        return Cases(_read_numbers(record["is_left"]), left, right)
    return _read_numbers(record)


def _read_arrays(record: Record, element: Type) -> Arrays:
    length, items = _read_numbers(record["length"]), read_value(record["items"], element)
    if length.dtype != np.int64 or (length < 0).any() or shape_of(items) not in ((), (length.sum(),)):
        raise ValueError("the lengths of an array do not match its elements")
    return Arrays.of_lengths(length, items)


def _numbers_record(value: Any) -> Record:
    if isinstance(value, np.ndarray):
        values = [_numbers_record(item) for item in value.ravel().tolist()]
        return {"dtype": value.dtype.name, "shape": list(value.shape), "values": values}
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, Fraction) or value.bit_length() > _LONGEST_DECIMAL:
        return _ratio_text(Fraction(value))
    return value


def _read_numbers(record: Record) -> Any:
    if isinstance(record, dict):
        if record["dtype"] not in ("bool", "int64", "uint64", "float64", "object"):
            raise ValueError(f"{record['dtype']!r:.40} is no type of array")
        values = [_read_number(item) for item in expect(record["values"], list)]
        return np.array(values, record["dtype"]).reshape(record["shape"])
    return _read_number(record)


def _read_number(record: Record) -> Any:
    if isinstance(record, str):
        return float(record) if record in ("inf", "-inf", "nan") else _read_ratio(record)
    return expect(record, float, int, bool)


def is_code(rule: Rule) -> bool:
    """Whether a rule is a user's function, or egglog text, which no file may hold."""
    return not isinstance(rule, PatternRule) and rule not in RuleSet.default()


def rules_record(rules: RuleSet) -> Record:
    """Built-in rules go by name, so that a later release finds its own version of each."""
    builtin = RuleSet.default()
    entries: list[Record] = []
    for rule in rules:
        if rule in builtin:
            entries.append(rule.name)
        elif isinstance(rule, PatternRule):
            entries.append({"group": rule.group, "text": _rule_text(rule)})
    return {"on": entries, "off": [rule.name for rule in builtin if rule not in rules]}


def _rule_text(rule: PatternRule) -> str:
    """As it was written if that is known, or else as it prints: whichever reads back as the same rule."""
    texts = [str(rule)]
    if rule.span:
        body = rule.span.text[rule.span.start : rule.span.end].partition(":")[2]
        texts.insert(0, f"{rule.name}:{body}".rstrip())
    for text in texts:
        try:
            if read_file(text, rule.group, None, rule.declared).rules == (rule,):
                return text
        except Error:
            continue
    advice = "Make the rule with `RuleSet.parse`, or pickle the density."
    raise UsageError(f"The rule `{rule.name}` has no text that reads back as that rule.", advice=advice)


def read_rules(record: Record, declared: Sequence[Declared]) -> RuleSet:
    entries: list[str | Rule] = []
    for item in expect(record["on"], list):
        if isinstance(item, str):
            entries += [item] if item in RuleSet.default() else []
        else:
            entries += read_file(expect(item["text"], str), expect(item["group"], str), None, declared).rules
    return _restored(entries, expect(record["off"], list), declared)
