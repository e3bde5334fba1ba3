"""Random well-typed programs with arrays, loops and functions, and short data for them.

A value has a kind, which is finer than its type, so that most draws get valid parameters.
"""

import re
from dataclasses import dataclass

TYPES = {"real": "real", "positive": "real", "chance": "real", "count": "int", "bit": "int", "bool": "bool"}
SCALARS = {"m": "real", "a": "positive", "b": "positive", "p": "chance", "q": "chance", "c": "count"}
# All columns have one length. `g` has positions in `range(n)`, and `level` and `move` have two entries.
COLUMNS = {"y": "real", "x": "real", "t": "positive", "f": "chance", "k": "count", "hit": "bool"}
TABLES = {"rows": "real", "times": "positive", "counts": "count", "seen": "bool"}
PARAMETERS = {
    **{name: TYPES[kind] for name, kind in SCALARS.items()},
    **{name: f"{TYPES[kind]}[]" for name, kind in COLUMNS.items()},
    **{name: f"{TYPES[kind]}[][]" for name, kind in TABLES.items()},
    **{"n": "int", "g": "int[]", "level": "real[]", "move": "real[][]"},
}

# Those of `INSIDE` are exact in binary, so that ties are ties. A real point meets none of their sums.
INSIDE = {
    "real": (-1.25, -0.5, 0.375, 0.75, 1.5, 2.125),
    "positive": (0.375, 0.5, 0.875, 1.25, 2.0, 2.5),
    "chance": (0.125, 0.25, 0.5, 0.625, 0.75),
    "count": (0, 1, 1, 2, 2, 3),
    "bit": (0, 1),
    "bool": (False, True),
}
EDGES = {
    "real": (0.0, 9.0),
    "positive": (0.0, -0.5, 1.0),
    "chance": (0.0, 1.0, 1.25, -0.25),
    "count": (-1, 0, 6),
}
POINTS = INSIDE | {"real": (-0.83, 0.41, 1.37), "positive": (0.29, 0.93, 2.71), "chance": (0.19, 0.57, 0.83)}

FORMULAS = {
    "real": (
        "{real} + {real}",
        "{m}*{real}",
        "{real} - 1",
        "{positive}",
        "(if {bool} then {real} else {real})",
    ),
    "positive": (
        "{positive}*{positive}",
        "{positive} + 1",
        "1/{positive}",
        "sqrt({positive})",
        "exp({real})",
    ),
    "chance": ("1 - {chance}", "{chance}*{chance}", "(if {bool} then {chance} else {chance})"),
    "count": ("{count} + 1", "{bit}"),
    "bit": ("int({bool})",),
    "bool": ("not {bool}", "{real} > {m}", "{count} == 1", "{bool} or {bool}"),
}
DRAWS = {
    "real": (
        *["Gaussian({real}, {positive})"] * 6,
        "Laplace({real}, {positive})",
        "UniformReal(-2, {positive})",
        "{real} + Gaussian(0, {positive})",
        "(if Bernoulli({chance}) then Gaussian({real}, 1) else Gaussian(0, {positive}))",
    ),
    "positive": (
        *["Exponential({positive})", "Gamma({shape}, {positive})"] * 3,
        "InverseGamma({shape}, {positive})",
        "UniformReal(0, {positive})",
        "Pareto({shape}, {positive})",
        "Weibull(2, {positive})",
        "LogNormal({real}, {shape})",
    ),
    "chance": ("Beta({shape}, {shape})", "Beta(2, 3)", "UniformReal(0, 1)"),
    "count": (
        *["Poisson({positive})"] * 3,
        "Binomial(3, {chance})",
        "Binomial({count}, {chance})",
        "Geometric({chance})",
        "UniformInt(0, {count})",
        "(if Bernoulli({chance}) then 0 else Poisson({positive}))",
    ),
    "bit": ("int(Bernoulli({chance}))", "UniformInt(0, 1)", "Categorical(move[{bit}])"),
    "bool": (
        *["Bernoulli({chance})"] * 4,
        "({bool} and Bernoulli({chance}))",
        "(Exponential({positive}) > {positive})",
        "(Gaussian({real}, 1) > 0)",
    ),
}
# How a chain's next state may follow from `s`, and the kinds of the readings that tell of it.
STEPS = {
    "real": (
        "Gaussian(s, {shape})",
        "Gaussian({m}*s + {real}, {positive})",
        "s + Gaussian({real}, {shape})",
        "{chance}*s + {real}",
        "(if {bool} then Gaussian(s, 1) else s)",
    ),
    "positive": (
        "s + Exponential({shape})",
        "s*{positive}",
        "s + {positive}",
        "min(s, Exponential({shape}))",
    ),
    "count": (
        "s + Poisson({shape})",
        "s + int(Bernoulli({chance}))",
        "Binomial(s, {chance})",
        "(if Bernoulli({chance}) then s + 1 else 0)",
        "min(s + int(Bernoulli({chance})), 2)",
        "max(s, UniformInt(0, 2))",
    ),
    "bit": ("Categorical(move[s])", "(if Bernoulli({chance}) then s else 1 - s)"),
    "bool": (
        "Bernoulli(if s then {chance} else {chance})",
        "(s and Bernoulli({chance}))",
        "(s != Bernoulli({chance}))",
        "(s or {bool})",
    ),
}
TOLD_BY = {
    "real": ("real",),
    "positive": ("positive", "count", "real", "bool"),
    "chance": ("bool", "count"),
    "count": ("count", "real"),
    "bit": ("real", "count", "bool"),
    "bool": ("real", "count", "bool"),
}


@dataclass(frozen=True)
class Model:
    """`result` is a kind, a tuple of results, or `[kind, like]` for an array as long as the parameter `like`.

    `[[kind], like]` is an array of rows.
    """

    text: str
    result: object
    normalize: bool = False


def generate(rng):
    writer = _Writer(rng)
    body, result = rng.choice(_FAMILIES)(writer, _Scope())
    used = [f"{name}: {type_}" for name, type_ in PARAMETERS.items() if re.search(rf"\b{name}\b", body)]
    normalize = result != () and rng.random() < 0.3
    return Model(f"param {', '.join(used)} in {body}" if used else body, result, normalize)


def data_for(rng, edges):
    """A value for every parameter. With `edges`, some are at or beyond the end of their range, or empty."""

    def value(kind, chance=0.06):
        return rng.choice(EDGES[kind] if edges and kind in EDGES and rng.random() < chance else INSIDE[kind])

    lengths = (0, 0, 1, 1, 2, 2, 3) if edges else (2, 2, 3)
    length, groups = rng.choice(lengths), rng.choice((-1, 0, 1, 2, 3) if edges else (2, 3))
    shape = [rng.choice((0, 1, 2)) for _ in range(rng.choice(lengths))]
    stay = [value("chance", 0.2) for _ in range(2)]
    return {
        **{name: value(kind, 0.25) for name, kind in SCALARS.items()},
        **{name: [value(kind) for _ in range(length)] for name, kind in COLUMNS.items()},
        **{name: [[value(kind) for _ in range(size)] for size in shape] for name, kind in TABLES.items()},
        "n": groups,
        "g": [rng.randrange(max(groups, 1)) for _ in range(length)],
        "level": [value("positive") for _ in range(2)],
        "move": [[chance, rng.choice((1 - chance,) * 9 + (0.5,) * edges)] for chance in stay],
    }


def point_for(rng, result, data):
    if isinstance(result, tuple):
        return tuple(point_for(rng, part, data) for part in result)
    if isinstance(result, str):
        return rng.choice(POINTS[result])
    kind, like = result[0], data[result[1]]
    if isinstance(kind, list):
        return [[rng.choice(POINTS[kind[0]]) for _ in row] for row in like]
    return [rng.choice(POINTS[kind]) for _ in (range(like) if isinstance(like, int) else like)]


@dataclass(frozen=True)
class _Scope:
    """The draws and the readings in reach, each as its text and its kind."""

    latents: tuple = ()
    readings: tuple = ()

    def drawn(self, text, kind):
        return _Scope((*self.latents, (text, kind)), self.readings)

    def reading(self, *readings):
        return _Scope(self.latents, (*self.readings, *readings))

    def row(self, index):
        return self.reading(*[(f"{name}[{index}]", kind) for name, kind in COLUMNS.items()], (index, "count"))

    @property
    def known(self):
        return _Scope((), self.readings)


class _Writer:
    def __init__(self, rng):
        self.rng, self.count = rng, 0

    def name(self, stem):
        self.count += 1
        return f"{stem}{self.count}"

    def sometimes(self, chance):
        return self.rng.random() < chance

    def kind(self, *kinds):
        return self.rng.choice(
            kinds or ("real", "real", "positive", "positive", "chance", "count", "bit", "bool")
        )

    def fill(self, template, scope, depth=1):
        def part(found):
            nonlocal scope
            if found[1] in ("m", "shape"):
                return self.rng.choice(
                    {"m": ("m", "m", "0.5", "(-2)"), "shape": ("a", "b", "2", "1.5")}[found[1]]
                )
            text = self.value(found[1], scope, depth)
            # A latent in two places of one formula seldom has a closed form, and its quadrature is slow.
            if any(name in text for name, _ in scope.latents) and self.sometimes(0.9):
                scope = scope.known
            return text

        return re.sub(r"\{(\w+)\}", part, template)

    def value(self, kind, scope, depth=1):
        if depth and self.sometimes(0.2):
            formula = self.rng.choice(FORMULAS[kind])
            inner = scope.known if formula.startswith(("exp", "sqrt")) and self.sometimes(0.8) else scope
            return f"({self.fill(formula, inner, depth - 1)})"
        if (latents := self.latents_as(kind, scope)) and self.sometimes(0.85):
            return self.rng.choice(latents)
        if (readings := [text for text, its in scope.readings if its == kind]) and self.sometimes(0.4):
            return self.rng.choice(readings)
        literal = str(self.rng.choice(INSIDE[kind])).lower()
        named = [name for name, its in SCALARS.items() if its == kind]
        return self.rng.choice([*named, *named, f"({literal})" if literal[0] == "-" else literal])

    def latents_as(self, kind, scope):
        found = [text for text, its in scope.latents if its == kind]
        for text, its in scope.latents if not found and TYPES[kind] == "real" else ():
            if its == "bool":
                found.append(self.fill(f"(if {text} then {{{kind}}} else {{{kind}}})", scope.known, 0))
            elif its == "bit":
                found.append(f"move[{text}][0]" if kind == "chance" else f"level[{text}]")
            elif (its, kind) == ("count", "real"):
                found.append(text)
        return found

    def draw(self, kind, scope):
        """It depends on the newest latent, if a few tries can make it so."""
        for _ in range(6):
            text = self.fill(self.rng.choice(DRAWS[kind]), scope)
            if not scope.latents or scope.latents[-1][0] in text:
                break
        return text

    def reading_kind(self, scope):
        return self.kind(*(TOLD_BY[scope.latents[-1][1]] if scope.latents else TABLES.values()))

    def latent(self, scope, *kinds):
        name, kind = self.name("u"), self.kind(*kinds)
        return f"let {name} = {self.draw(kind, scope)} in ", scope.drawn(name, kind)

    def latents(self, scope, *counts):
        text = ""
        for _ in range(self.rng.choice(counts)):
            more, scope = self.latent(scope)
            text += more
        return text, scope

    def observation(self, scope, index):
        """Of one entry of a column. It may be missing or censored."""
        kind = self.reading_kind(scope)
        reading, law = f"{_first(COLUMNS, kind)}[{index}]", self.draw(kind, scope)
        seen = f"observe {reading} ~ {law} in ()"
        censored = f"observe {law} {'!=' if kind == 'bool' else '>'} {reading} in ()"
        either = f"if hit[{index}] then {seen} else "
        return self.rng.choice([seen] * 5 + [either + "()", either + censored, censored])

    def observations(self, scope):
        """A statement that observes a column, or every row of a table."""
        index, kind, form = self.name("i"), self.reading_kind(scope), self.rng.random()
        column, inner = _first(COLUMNS, kind), scope.row(index)
        if form < 0.25:
            return f"observe {column} ~ [{self.draw(kind, inner)} for {index} in range(len({column}))] in "
        if form < 0.4:
            over = self.rng.choice(list(COLUMNS))
            law = self.draw(kind, scope.reading((index, COLUMNS[over])))
            return f"observe {column} ~ [{law} for {index} in {over}] in "
        if form < 0.5:
            function = self.name("see")
            call = f"let _ = (for {index} in range(len({column})) do {function}({index})) in "
            return f"let {function}({index}) = ({self.observation(inner, index)}) in {call}"
        if form < 0.75:
            own, inner = self.latents(inner, 0, 0, 1)
            count = self.rng.choice([f"len({column})"] * 4 + [f"len({column}) - 1", f"min(c, len({column}))"])
            return f"let _ = (for {index} in range({count}) do {own}{self.observation(inner, index)}) in "
        own, inner = self.latents(scope, 0, 1, 1)
        kind, row = self.reading_kind(inner), self.name("row")
        seen = f"observe {row} ~ [{self.draw(kind, inner)} for {index} in {row}]"
        return f"let _ = (for {row} in {_first(TABLES, kind)} do {own}{seen} in ()) in "

    def result(self, scope):
        form = self.rng.random()
        if not scope.latents or form < 0.25:
            return "()", ()
        if form < 0.4:
            kind = self.reading_kind(scope)
            return self.draw(kind, scope), kind
        if form < 0.55 and len(scope.latents) > 1:
            texts, kinds = zip(*scope.latents[-2:], strict=True)
            return f"({', '.join(texts)})", kinds
        return self.rng.choice(scope.latents)

    def turns(self, scope):
        """`for v in a`, the scope of its body, and the parameter that gives its length."""
        index, form = self.name("i"), self.rng.random()
        if form < 0.4:
            return f"for {index} in range(n)", scope.reading((index, "count")), "n"
        over = self.rng.choice(list(COLUMNS))
        if form < 0.7:
            return f"for {index} in {over}", scope.reading((index, COLUMNS[over])), over
        return f"for {index} in range(len({over}))", scope.row(index), over


def _first(named, kind):
    return next(name for name, its in named.items() if its == kind)


def _plate(w, scope):
    shared, scope = w.latents(scope, 0, 0, 1)
    if w.sometimes(0.25):
        own, scope = w.latents(scope, 0, 1)
        kind = w.reading_kind(scope)
        return f"{shared}[{own}[{w.draw(kind, scope)} for v in row] for row in rows]", [[kind], "rows"]
    turns, inner, like = w.turns(scope)
    own, inner = w.latents(inner, 0, 0, 1)
    kind = w.reading_kind(inner)
    element = w.draw(kind, inner)
    if w.sometimes(0.15):
        element = f"let e = {element} in observe {'e' if kind == 'bool' else 'e > 0'} in e"
    array = f"[{own}{element} {turns}]"
    if scope.latents and w.sometimes(0.3):
        return f"{shared}({scope.latents[0][0]}, {array})", (scope.latents[0][1], [kind, like])
    return shared + array, [kind, like]


def _shared_latents(w, scope):
    shared, scope = w.latents(scope, 0, 1, 1, 1, 1, 2)
    seen = "".join(w.observations(scope) for _ in range(w.rng.choice((1, 1, 1, 2))))
    text, result = w.result(scope)
    return shared + seen + text, result


def _array_of_latents(w, scope):
    shared, scope = w.latents(scope, 0, 0, 0, 1)
    kind, is_grouped = w.kind(), w.sometimes(0.6)
    count, like = ("n", "n") if is_grouped else ("len(y)", "y")
    position = "g[i]" if is_grouped else w.rng.choice(("i", "i", "i", "0", "len(y) - 1 - i"))
    text = f"{shared}let u = [{w.draw(kind, scope.reading(('j', 'count')))} for j in range({count})] in "
    inner = scope.row("i").drawn(f"u[{position}]", kind)
    if w.sometimes(0.3):
        told = w.reading_kind(inner)
        return f"{text}[{w.draw(told, inner)} for i in range(len(y))]", [told, "y"]
    text += f"let _ = (for i in range(len(y)) do {w.observation(inner, 'i')}) in "
    last, result = w.rng.choice([w.result(scope), w.result(scope), ("u", [kind, like]), ("u[0]", kind)])
    return text + last, result


def _chain(w, scope):
    shared, scope = w.latents(scope, 0, 0, 0, 0, 1)
    kinds = [w.kind("real", "real", "bool", "bool", "bit", "count", "positive")]
    kinds += [w.kind(kinds[0], "bool")] * w.sometimes(0.2)
    is_observed = w.sometimes(0.65)
    turns, inner = ("for i in range(len(y))", scope.row("i")) if is_observed else w.turns(scope)[:2]
    states, nexts = ([f"{stem}{at}" for at in range(len(kinds))] for stem in ("state", "next"))
    starts = [w.value(kind, scope) if w.sometimes(0.25) else w.draw(kind, scope) for kind in kinds]
    starts = [f"real({e})" if TYPES[kind] == "real" else e for e, kind in zip(starts, kinds, strict=True)]
    body = ""
    for at, kind in enumerate(kinds):
        others = inner.drawn(states[1], kinds[1]) if at == 0 and kinds[1:] else inner
        step = re.sub(r"\bs\b", states[at], w.fill(w.rng.choice(STEPS[kind]), others))
        body += f"let {nexts[at]} = {step} in "
    if is_observed:
        told = inner.drawn(w.rng.choice((nexts, nexts, states))[0], kinds[0])
        body += f"let _ = ({w.observation(told, 'i')}) in "
    state, start, after = (
        f"({', '.join(parts)})" if kinds[1:] else parts[0] for parts in (states, starts, nexts)
    )
    loop = f"loop {state} = {start} {turns} do {body}{after}"
    if w.sometimes(0.5):
        return shared + loop, tuple(kinds) if kinds[1:] else kinds[0]
    text, result = w.result(scope.drawn("fst(last)" if kinds[1:] else "last", kinds[0]))
    return f"{shared}let last = ({loop}) in {text}", result


def _chains_of_rows(w, scope):
    kind = w.kind("real", "bool", "bit")
    step = w.fill(w.rng.choice(STEPS[kind]), scope)
    inner = scope.drawn("next", kind)
    told = w.reading_kind(inner)
    turn = f"let next = {step} in observe v ~ {w.draw(told, inner)} in next"
    loop = f"loop s = {w.draw(kind, scope)} for v in row do {turn}"
    if w.sometimes(0.3):
        return f"[{loop} for row in {_first(TABLES, told)}]", [kind, "rows"]
    return f"for row in {_first(TABLES, told)} do let _ = ({loop}) in ()", ()


def _reduction(w, scope):
    shared, scope = w.latents(scope, 0, 0, 0, 1)
    turns, inner, _ = w.turns(scope)
    if w.sometimes(0.25):
        turns, inner = w.fill(f"for i in range({w.rng.choice(_LENGTHS)})", scope.known), scope
    kind = w.kind("real", "positive", "positive", "count", "bit", "bool", "chance")
    array = f"[{w.draw(kind, inner)} {turns}]"
    forms = ("sum({})", "sum({})", "max({})", "min({})", "sort({})[c]", "prod({})", "{}[c]", "mean({})")
    form = w.rng.choice(("any({})", "all({})") if kind == "bool" else forms[: 7 + (TYPES[kind] == "real")])
    reduced, kind = form.format(array), {"bit": "count", "chance": "positive"}.get(kind, kind)
    if kind != "bool" and w.sometimes(0.25):
        return f"{shared}{reduced} > {w.value('positive', scope.known)}", "bool"
    if scope.latents and kind in ("count", "bool") and w.sometimes(0.5):
        text, result = scope.latents[0]
        return f"{shared}observe {w.value(kind, scope.known)} ~ {reduced} in {text}", result
    return shared + reduced, kind


def _statistics(w, scope):
    """Reductions of the data themselves, and entries at a drawn position."""
    drawn = w.rng.choice(("UniformInt(0, len(y) - 1)", "UniformInt(0, 2)", "Binomial(2, p)"))
    choices = [(text, kind) for kind, texts in _STATISTICS.items() for text in texts]
    text, kind = w.rng.choice(choices)
    scope = scope.drawn(text, kind)
    told = w.reading_kind(scope)
    start = f"let at = {drawn} in " if re.search(r"\bat\b", text) else ""
    if start and w.sometimes(0.5):
        return f"{start}{w.observations(scope)}at", "count"
    return start + w.draw(told, scope), told


_LENGTHS = ("UniformInt(0, 2)", "UniformInt(1, 3)", "Binomial(2, {chance})", "min(Poisson({shape}), 2)", "3")
_STATISTICS = {
    "real": (
        "sum(y)",
        "mean(y)",
        "max(y)",
        "dot(x, y)",
        "y[at]",
        "sort(y)[c]",
        "sum([sum(r) for r in rows])",
    ),
    "positive": ("prod(t)", "min(t)", "t[at]", "[a, b, 2][at]", "(loop h = a for v in t do h/2 + v)"),
    "count": ("sum(k)", "len(y)", "max(k)", "k[at]", "sum([int(v > m) for v in y])"),
    "bool": ("any(hit)", "all(hit)", "hit[at]", "all([v > 0 for v in y])", "(at < len(y) - 1)"),
}
_FAMILIES = (
    *[_shared_latents] * 5,
    *[_chain] * 4,
    *[_reduction] * 3,
    *[_plate, _array_of_latents, _statistics] * 2,
    _chains_of_rows,
)
