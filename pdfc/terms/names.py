"""What may be a name, how to find a free one, and what a misspelt one may have meant."""

from __future__ import annotations

from collections.abc import Container, Iterable

KEYWORDS = frozenset(
    {"let", "in", "if", "then", "else", "match", "with", "observe", "param", "fail"}
    | {"and", "or", "not", "true", "false"}
)
# A program may bind these, but a density could not tell such a variable from the constant.
CONSTANTS = frozenset({"pi", "inf"})

_LONGEST_QUOTE = 40


class OwnName(str):
    """A declared name. It prints as `name`, but as a string it is a key that nothing else has."""

    name: str

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return repr(self.name)

    def __format__(self, spec: str) -> str:
        return format(self.name, spec)


def is_name(text: str) -> bool:
    """Whether a variable of a density may be called so. Names are never normalised: `µ` is not `μ`."""
    # Python lets a middle dot into an identifier; here it multiplies.
    return text.isidentifier() and "·" not in text and text not in KEYWORDS and text not in CONSTANTS


class NameSupply:
    """Hands out each name once: as asked for if it is free, else with a suffix that nobody else wants."""

    def __init__(self, taken: Iterable[str] = (), wanted: Container[str] = ()) -> None:
        self._taken = {*taken, *CONSTANTS}
        self._wanted = wanted
        self._suffixes: dict[str, int] = {}

    def copy(self) -> NameSupply:
        twin = NameSupply(self._taken, self._wanted)
        twin._suffixes = dict(self._suffixes)
        return twin

    def take(self, name: str) -> str:
        return self._claim(name) if name not in self._taken else self._with_suffix(name)

    def invent(self, name: str) -> str:
        """As `take`, but leaves a wanted name to its owner."""
        return self._with_suffix(name) if name in self._wanted else self.take(name)

    def _with_suffix(self, name: str) -> str:
        while True:
            self._suffixes[name] = self._suffixes.get(name, 0) + 1
            candidate = f"{name}_{self._suffixes[name]}"
            if candidate not in self._taken and candidate not in self._wanted:
                return self._claim(candidate)

    def _claim(self, name: str) -> str:
        self._taken.add(name)
        return name


def quote(text: str) -> str:
    return f"`{text}`" if len(text) <= _LONGEST_QUOTE else f"`{text[:_LONGEST_QUOTE]}...`"


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    """A question that offers the nearest of the known names, if one is near."""
    import difflib  # only an error needs it
    import unicodedata

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text[: 2 * _LONGEST_QUOTE]).casefold()

    spellings = {folded(other): other for other in sorted(known) if other != name}
    nearest = difflib.get_close_matches(folded(name), spellings, n=1, cutoff=0.66)
    return f"Did you mean {quote(spellings[nearest[0]])}?" if nearest else None
