"""The elements of typeset mathematics, in LaTeX and in MathML. Only `name` takes text from the user."""

from __future__ import annotations

import html
import re
from abc import ABC, abstractmethod

_GREEK = dict(
    zip(
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "epsilon",
            "zeta",
            "eta",
            "theta",
            "iota",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "sigma",
            "tau",
            "upsilon",
            "phi",
            "chi",
            "psi",
            "omega",
            "Gamma",
            "Delta",
            "Theta",
            "Lambda",
            "Xi",
            "Pi",
            "Sigma",
            "Phi",
            "Psi",
            "Omega",
        ],
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)
_COMMANDS = {letter: name for name, letter in _GREEK.items()} | {
    "≤": "le",
    "≥": "ge",
    "≠": "ne",
    "∧": "land",
    "∨": "lor",
    "¬": "lnot",
    "·": "cdot",
    "∞": "infty",
    "∫": "int",
    "∑": "sum",
    "∏": "prod",
    "⋀": "bigwedge",
    "∈": "in",
    "↦": "mapsto",
    "⌊": "lfloor",
    "⌋": "rfloor",
}
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")


def parts_of_name(name: str) -> tuple[str, str]:
    """The letter and the subscript for a name such as `sigma1`; else the name and nothing."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_([^\W_]+))?", name)
    stem = _GREEK.get(found[1], found[1]) if found else ""
    return (stem, found[2] or found[3] or "") if found and len(stem) == 1 and name != "π" else (name, "")


class Notation(ABC):
    @abstractmethod
    def name(self, text: str) -> str: ...
    @abstractmethod
    def number(self, digits: str) -> str: ...
    @abstractmethod
    def symbol(self, character: str) -> str: ...
    @abstractmethod
    def function(self, name: str) -> str: ...
    @abstractmethod
    def words(self, text: str) -> str: ...
    @abstractmethod
    def row(self, *parts: str) -> str: ...
    @abstractmethod
    def beside(self, *factors: str) -> str: ...
    @abstractmethod
    def fenced(self, opening: str, inner: str, closing: str) -> str: ...
    @abstractmethod
    def fraction(self, above: str, below: str) -> str: ...
    @abstractmethod
    def binomial(self, above: str, below: str) -> str: ...
    @abstractmethod
    def radical(self, inner: str) -> str: ...
    @abstractmethod
    def scripts(self, base: str, below: str = "", above: str = "") -> str: ...
    @abstractmethod
    def cases(self, lines: list[tuple[str, str]]) -> str: ...


class Latex(Notation):
    """It needs `amsmath`, as notebooks have it."""

    def name(self, text: str) -> str:
        letters = " ".join([self._letter(character) for character in text])
        plain = text.replace("_", r"\_") if re.fullmatch(r"\w+", text, re.ASCII) else letters
        return letters if len(text) == 1 else rf"\mathit{{{plain}}}"

    def _letter(self, character: str) -> str:
        if character in _COMMANDS or character in "µ":
            return f"\\{_COMMANDS.get(character, 'mu')}"
        if character.isascii():
            return character if character.isalnum() else r"\_"
        return rf"\text{{{character}}}"

    def number(self, digits: str) -> str:
        return digits

    def symbol(self, character: str) -> str:
        return f"\\{_COMMANDS[character]}" if character in _COMMANDS else character.replace("−", "-")

    def function(self, name: str) -> str:
        return (
            f"\\{name}"
            if name in ("exp", "ln", "min", "max", "arctan", "arcsin", "arccos") or name in _CIRCULAR
            else rf"\operatorname{{{name}}}"
        )

    def words(self, text: str) -> str:
        return rf"\text{{{text}}}"

    def row(self, *parts: str) -> str:
        return " ".join(parts)

    def beside(self, *factors: str) -> str:
        return r" \, ".join(factors)

    def fenced(self, opening: str, inner: str, closing: str) -> str:
        return rf"\left{self.symbol(opening)} {inner} \right{self.symbol(closing)}"

    def fraction(self, above: str, below: str) -> str:
        return rf"\frac{{{above}}}{{{below}}}"

    def binomial(self, above: str, below: str) -> str:
        return rf"\binom{{{above}}}{{{below}}}"

    def radical(self, inner: str) -> str:
        return rf"\sqrt{{{inner}}}"

    def scripts(self, base: str, below: str = "", above: str = "") -> str:
        return base + f"_{{{below}}}" * bool(below) + f"^{{{above}}}" * bool(above)

    def cases(self, lines: list[tuple[str, str]]) -> str:
        body = r" \\ ".join([f"{value} & {condition}" for value, condition in lines])
        return rf"\begin{{cases}} {body} \end{{cases}}"


class MathML(Notation):
    """Each method gives one element, as those with a fixed number of children need."""

    def name(self, text: str) -> str:
        return f"<mi>{html.escape(text)}</mi>"

    def number(self, digits: str) -> str:
        return f"<mn>{digits}</mn>"

    def symbol(self, character: str) -> str:
        return f"<mo>{html.escape(character)}</mo>"

    def function(self, name: str) -> str:
        return f'<mi mathvariant="normal">{name}</mi>'

    def words(self, text: str) -> str:
        return f"<mtext>{html.escape(text).replace(' ', '&#160;')}</mtext>"

    def row(self, *parts: str) -> str:
        return f"<mrow>{''.join(parts)}</mrow>"

    def beside(self, *factors: str) -> str:
        return self.row('<mspace width="0.17em"></mspace>'.join(factors))

    def fenced(self, opening: str, inner: str, closing: str) -> str:
        return self.row(self.symbol(opening), inner, self.symbol(closing))

    def fraction(self, above: str, below: str) -> str:
        return f"<mfrac>{above}{below}</mfrac>"

    def binomial(self, above: str, below: str) -> str:
        return self.fenced("(", f'<mfrac linethickness="0">{above}{below}</mfrac>', ")")

    def radical(self, inner: str) -> str:
        return f"<msqrt>{inner}</msqrt>"

    def scripts(self, base: str, below: str = "", above: str = "") -> str:
        tag = "msubsup" if below and above else "msub" if below else "msup"
        return f"<{tag}>{base}{below}{above}</{tag}>" if below or above else base

    def cases(self, lines: list[tuple[str, str]]) -> str:
        rows = "".join([f"<mtr><mtd>{value}</mtd><mtd>{condition}</mtd></mtr>" for value, condition in lines])
        return self.row(self.symbol("{"), f"<mtable>{rows}</mtable>")
