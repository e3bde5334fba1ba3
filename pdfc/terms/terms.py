"""Terms of the density language. Equal terms are one object, so `is` compares them and they share memory.

| op | args |
|---|---|
| `num` | none; `value` is a `Fraction` |
| `var` | none; `value` is the name. A pattern variable's starts with `?` |
| `true` `false` `unit` `pi` `inf` | none. `inf` and `neg(inf)` stand only as bounds |
| `let` | x, value, body |
| `match` | scrutinee, x, left body, y, right body |
| `total` | x, body: the integral over the whole type of x, written `integral(x: T, body)` |
| `integral` `sum` | x, low, high, body; 0 when low > high. A sum runs over the ints between its bounds |
| `root` | x, low, high, f: the x between the bounds where f, monotone there, is 0; 0 if there is none |
| `tally` `product` `mean` `maximum` `all` | i, low, high, body, between int bounds; see below |
| `array` | i, count, body: `[body for i in range(count)]` |
| `loop` | s, i, start, count, body: `loop s = start for i in range(count) do body` |
| `iterate` | z, i, count, at, x, first, step; see below |
| any other | the operands of an entry in `OPERATORS`, `PREDICATES` or `FORMS`, or of a `Declared` function |

A `tally` is a sum over data, and is written `sum`. With no terms, the five reductions are 0, 1, 0, 0 and true.
An `iterate` is a density at `at` after `count` turns. It starts as `first` in x. Turn i makes it `step` in z, in
which `previous(p)` is the density before that turn.
"""

from __future__ import annotations

import threading
import weakref
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from pdfc.errors import LimitError
from pdfc.limits import MAX_SUBSTITUTED
from pdfc.terms.names import OwnName
from pdfc.terms.operators import OPERATORS
from pdfc.terms.printer import show
from pdfc.terms.types import ANY, BOOL, INT, REAL, UNIT, Type, array_of, join, pair_of, sum_of

REDUCTIONS = ("tally", "product", "mean", "maximum", "all")
# For each binding form, the position of each bound variable and of the body that it is bound in.
BINDERS: dict[str, tuple[tuple[int, int], ...]] = {
    "let": ((0, 2),),
    "match": ((1, 2), (3, 4)),
    "total": ((0, 1),),
    "integral": ((0, 3),),
    "sum": ((0, 3),),
    "root": ((0, 3),),
    **dict.fromkeys(REDUCTIONS, ((0, 3),)),
    "array": ((0, 2),),
    "loop": ((0, 4), (1, 4)),
    "iterate": ((0, 6), (1, 6), (4, 5)),
}
INTEGRALS = frozenset({"total", "integral", "sum"})


class Term:
    """An immutable term. Build one with `make`, `num` or `var`."""

    # fmt: off
    __slots__ = ("__weakref__", "args", "depth", "digest", "integrals", "mask", "op", "ops", "size", "type", "value")
    # fmt: on

    op: str
    args: tuple[Term, ...]
    value: Any
    type: Type  # `int` where the form of the term shows that it is a whole number
    size: int  # nodes, counted as in a tree
    integrals: int  # integrals, sums that are not over data, and `iterate`s, counted as in a tree
    depth: int
    mask: int  # one bit for each free variable; a set would make long chains quadratic
    ops: int  # one bit for each operator in it, as `operator_bits` gives them
    digest: int  # a hash of the structure that is the same in every process

    def has(self, variable: Term) -> bool:
        return bool(self.mask & variable.mask)

    def uses(self, *ops: str) -> bool:
        """Whether any subterm has one of these operators."""
        return bool(self.ops & operator_bits(*ops))

    @property
    def variables(self) -> tuple[Term, ...]:
        """The free variables, by name."""
        return variables_in(self.mask)

    def with_args(self, args: Sequence[Term]) -> Term:
        return make(self.op, *args) if args else self

    def __str__(self) -> str:
        return show(self)

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, because pickle recurses.
        order = list(postorder(self))
        index = {term: position for position, term in enumerate(order)}
        return _from_rows, ([(t.op, t.value, t.type, [index[a] for a in t.args]) for t in order],)


# References with no callback, swept in bulk, cost a third of what a WeakValueDictionary does.
_terms: dict[object, weakref.ref[Term]] = {}
_sweep_at = _FEW_TERMS = 20_000
# The bit and the digest of each operator.
_operators: dict[str, tuple[int, int]] = {}
_variables: list[Term] = []
_lock = threading.RLock()
_FIXED_TYPES = {"true": BOOL, "false": BOOL, "near": BOOL, "measured": REAL, "unit": UNIT} | {
    name: {"real": REAL, "int": INT, "bool": BOOL}[operator.result]
    for name, operator in OPERATORS.items()
    if operator.result in ("real", "int", "bool")
}
_FIXED_TYPES |= dict.fromkeys(("pi", "inf", "root", "mean", "iterate", *INTEGRALS), REAL) | {"all": BOOL}
_CLOSED = {name for name, operator in OPERATORS.items() if operator.result == "closed"}


def _type_of(op: str, args: tuple[Term, ...]) -> Type:
    if op in _CLOSED:
        return INT if args[0].type is INT is args[-1].type else REAL
    if fixed := _FIXED_TYPES.get(op):
        return fixed
    match op:
        case "power":
            whole = args[1].op == "num" and args[1].type is INT and args[1].value.numerator >= 0
            return INT if whole and args[0].type.kind == "int" else REAL
        case "if":
            return join(args[1].type, args[2].type) or ANY
        case "match":
            return join(args[2].type, args[4].type) or ANY
        case "let":
            return args[2].type
        case "tally" | "product" | "maximum":
            return INT if args[3].type is INT else REAL
        case "array":
            return array_of(args[2].type)
        case "loop":
            return args[0].type
        case "index":
            return args[0].type.element or ANY
        case "sort":
            return args[0].type
        case "pair":
            return pair_of(args[0].type, args[1].type)
        case "fst" | "snd" if args[0].type.kind == "pair":
            return args[0].type.parts[op == "snd"]
        case "inl":
            return sum_of(args[0].type, ANY)
        case "inr":
            return sum_of(ANY, args[0].type)
    return REAL if isinstance(op, OwnName) else ANY


def _operator(op: str) -> tuple[int, int]:
    if isinstance(op, OwnName):
        return DECLARED, zlib.crc32(op.encode())
    with _lock:
        return _operators.setdefault(op, (1 << len(_operators), zlib.crc32(op.encode())))


@cache
def operator_bits(*ops: str) -> int:
    return sum({_operator(op)[0] for op in ops})


def _create(
    key: object, op: str, args: tuple[Term, ...], value: Any, type_: Type, digest: int | None
) -> Term:
    term = Term()
    term.op, term.args, term.value, term.type = op, args, value, type_
    ops, own_digest = _operators.get(op) or _operator(op)
    digest = own_digest if digest is None else digest
    size, integrals, depth, mask = 1, 0, 0, 0
    for arg in args:
        size += arg.size
        integrals += arg.integrals
        mask |= arg.mask
        ops |= arg.ops
        digest = hash((digest, arg.digest))
        if arg.depth > depth:
            depth = arg.depth
    if op in BINDERS:
        integrals += op in INTEGRALS or op == "iterate"
        masks = [arg.mask for arg in args]
        for variable, body in BINDERS[op]:
            masks[body] &= ~masks[variable]
            masks[variable] = 0
        mask = 0
        for part in masks:
            mask |= part
    term.size, term.integrals, term.depth = size, integrals, depth + 1
    term.mask, term.ops, term.digest = mask, ops, digest
    with _lock:
        if (earlier := _terms.get(key)) and (known := earlier()):
            return known
        if op == "var":
            term.mask = 1 << len(_variables)
            _variables.append(term)
        _terms[key] = weakref.ref(term)
        if len(_terms) > _sweep_at:
            forget_unused()
    return term


def forget_unused() -> None:
    """Newest first, since the key of a term that is gone keeps its arguments alive."""
    global _sweep_at
    with _lock:
        keys = list(_terms)
        while keys:
            if _terms[keys[-1]]() is None:
                del _terms[keys[-1]]
            keys.pop()
        _sweep_at = max(2 * len(_terms), _FEW_TERMS)


def make(op: str, *args: Term) -> Term:
    """The term with exactly this operator and these arguments; nothing is simplified."""
    key = (op, args)
    known = _terms.get(key)
    return (known and known()) or _create(key, op, args, None, _type_of(op, args), None)


def num(value: int | Fraction) -> Term:
    key = value.as_integer_ratio()
    known = _terms.get(key)
    return (known and known()) or _create(
        key,
        "num",
        (),
        value if type(value) is Fraction else Fraction(value),
        INT if key[1] == 1 else REAL,
        hash(key),
    )


def var(name: str, type_: Type = REAL) -> Term:
    key = ("var", name, type_)
    known = _terms.get(key)
    return (known and known()) or _create(key, "var", (), name, type_, zlib.crc32(f"{name}:{type_}".encode()))


@lru_cache(maxsize=1024)
def variables_in(mask: int) -> tuple[Term, ...]:
    found = []
    while mask:
        position = mask.bit_length() - 1
        found.append(_variables[position])
        mask ^= 1 << position
    return tuple(sorted(found, key=lambda variable: (variable.value, variable.digest)))


def _from_rows(rows: list[tuple[str, Any, Type, list[int]]]) -> Term:
    built: list[Term] = []
    for op, value, type_, args in rows:
        if op == "num":
            built.append(num(value))
        else:
            built.append(var(value, type_) if op == "var" else make(op, *[built[a] for a in args]))
    return built[-1]


TRUE, FALSE, NOTHING, PI, INF = (make(op) for op in ("true", "false", "unit", "pi", "inf"))
NEG_INF = make("neg", INF)
ZERO, ONE = num(0), num(1)
# A term with none of these bits, and no variable that is an array, has nothing to do with data.
DATA = operator_bits(*REDUCTIONS, "array", "loop", "iterate", "index", "len", "sort")
BINDING, VARIABLE = operator_bits(*BINDERS), operator_bits("var")
DECLARED = operator_bits("a declared function")  # they all share one bit
_SHALLOW = 50  # a depth at which recursion, which is quicker than a loop, is safe


def postorder(*roots: Term, skip: Container[Term] = (), using: int = -1) -> Iterator[Term]:
    """Each distinct subterm once, after its arguments and without recursion.

    It leaves out those in `skip`, and those with none of the operators whose bits `using` has.
    """
    seen: set[Term] = set()
    # None marks the end of the arguments of the last term on the path.
    stack: list[Term | None] = list(reversed(roots))
    path: list[Term] = []
    while stack:
        term = stack.pop()
        if term is None:
            yield path.pop()
        elif term not in seen and term not in skip and term.ops & using:
            seen.add(term)
            if term.args:
                path.append(term)
                stack.append(None)
                stack += term.args[::-1]
            else:
                yield term


def nesting(term: Term) -> int:
    """How deep its integrals, sums and roots are nested, which is what makes a term slow to evaluate."""
    depths: dict[Term, int] = {}
    for part in postorder(term):
        own = part.op in INTEGRALS or part.op == "root"
        depths[part] = own + max([depths[arg] for arg in part.args], default=0)
    return depths[term]


def transform(term: Term, step: Callable[[Term], Term], using: int = -1) -> Term:
    """Apply `step` to every subterm that `postorder` gives, from the leaves up."""
    done: dict[Term, Term] = {}
    for part in postorder(term, using=using):
        done[part] = step(part.with_args([done.get(arg, arg) for arg in part.args]))
    return done.get(term, term)


def replaced(term: Term, parts: Mapping[Term, Term]) -> Term:
    """With new terms for some subterms, whose variables must not be bound in `term`."""
    done = dict(parts)
    for part in postorder(term, skip=parts):
        done[part] = part.with_args([done[arg] for arg in part.args])
    return done[term]


def fresh(name: str, type_: Type, *avoid: Term) -> Term:
    """A variable called `name`, or nearly, whose name is free in none of `avoid`."""
    taken = {variable.value for term in avoid for variable in term.variables}
    candidate, suffix = name, 0
    while candidate in taken:
        suffix += 1
        candidate = f"{name}_{suffix}"
    return var(candidate, type_)


def substitute(term: Term, values: Mapping[Term, Term]) -> Term:
    """Replace free variables, or their lengths and elements, all at once.

    A binder that would capture a variable is renamed.
    """
    replaced = incoming = 0
    for variable, value in values.items():
        replaced |= variable.mask
        incoming |= value.mask
    done = dict(values)
    if term.depth < _SHALLOW and term.size < MAX_SUBSTITUTED and not term.ops & BINDING:
        return _substitute_plainly(term, replaced, done)
    stack = [term]
    while stack:
        part = stack[-1]
        if part in done or not part.mask & replaced:
            stack.pop()
        elif part.op in BINDERS and any(
            part.args[at].mask & (replaced | incoming) for at, _ in BINDERS[part.op]
        ):
            done[part] = _substitute_around_binder(part, values)
        elif waiting := [arg for arg in part.args if arg.mask & replaced and arg not in done]:
            stack.extend(waiting)
        else:
            done[part] = part.with_args([done.get(arg, arg) for arg in part.args])
            if len(done) > MAX_SUBSTITUTED:
                cause = f"The density has grown past {MAX_SUBSTITUTED:,} distinct subterms."
                raise LimitError(cause, advice="A long chain of steps that each double it does this.")
    return done.get(term, term)


def _substitute_plainly(term: Term, mask: int, done: dict[Term, Term]) -> Term:
    if term.mask & mask and term not in done:
        done[term] = term.with_args([_substitute_plainly(arg, mask, done) for arg in term.args])
    return done.get(term, term)


def _substitute_around_binder(term: Term, values: Mapping[Term, Term]) -> Term:
    args, bindings = list(term.args), BINDERS[term.op]
    scoped = {position for binding in bindings for position in binding}
    for body in {body for _, body in bindings}:
        places = [at for at, bound_in in bindings if bound_in == body]
        bound = sum(args[at].mask for at in places)
        inner = {v: value for v, value in values.items() if not v.mask & bound and args[body].has(v)}
        incoming = list(inner.values())
        for at in places:
            if any(value.has(old := args[at]) for value in incoming):
                others = [args[other] for other in places]
                args[at] = inner[old] = fresh(old.value, old.type, args[body], *incoming, *others)
        args[body] = substitute(args[body], inner)
    return make(term.op, *[arg if at in scoped else substitute(arg, values) for at, arg in enumerate(args)])


def operands(op: str, term: Term) -> list[Term]:
    """The leaves of a tree of one binary operator, from left to right.

    A large subtree that comes a second time is one leaf, or repeated doubling would never end.
    """
    if term.op != op:
        return [term]
    leaves, stack, seen = [], [term], set()
    while stack:
        part = stack.pop()
        if part.op == op and not (part.size > 500 and part in seen):
            seen.add(part)
            stack += part.args[::-1]
        else:
            leaves.append(part)
    return leaves


def factors_of(term: Term) -> list[Term]:
    return operands("mul", term)


def summands(term: Term) -> list[Term]:
    return operands("add", term)


def chain(op: str, terms: Iterable[Term], empty: Term) -> Term:
    """`a op b op c`, grouped to the left; `empty` if there are no terms."""
    result = None
    for term in terms:
        result = term if result is None else make(op, result, term)
    return result or empty


def product(terms: Iterable[Term]) -> Term:
    return chain("mul", [term for term in terms if term is not ONE], ONE)


def summed(terms: Iterable[Term]) -> Term:
    return chain("add", [term for term in terms if term is not ZERO], ZERO)
