"""The errors and warnings of pdfc, and the places in a text that they point to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

_EXCERPT_WIDTH = 100


@dataclass(frozen=True)
class Span:
    """The characters `start` to `end` of `text`, which came from `file` if that is given."""

    text: str
    start: int
    end: int
    file: str | None = None

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.text.rfind("\n", 0, self.start)

    def __str__(self) -> str:
        """The position, the line, and carets under the place."""
        offset = self.column - 1
        line = self.text[self.start - offset :].partition("\n")[0].replace("\t", " ")
        if offset > _EXCERPT_WIDTH // 2 and len(line) > _EXCERPT_WIDTH:
            line, offset = "..." + line[offset - _EXCERPT_WIDTH // 2 :], _EXCERPT_WIDTH // 2 + 3
        if len(line) > _EXCERPT_WIDTH + 3:
            line = line[:_EXCERPT_WIDTH] + "..."
        carets = "^" * max(1, min(self.end - self.start, len(line) - offset))
        where = f"{self.file}, " if self.file else ""
        return f"  {where}line {self.line}, column {self.column}:\n    {line}\n    {' ' * offset}{carets}"


class Error(Exception):
    """The base of every error that pdfc raises: a cause, a place and what to do about it."""

    def __init__(self, cause: str, span: Span | None = None, advice: str | None = None) -> None:
        super().__init__("\n".join(str(part) for part in (cause, span, advice) if part))
        self.cause = cause
        self.span = span
        self.advice = advice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.span, self.advice)


class ParseError(Error):
    """The text is not a program, a density or a rule, or a file is not a saved density."""


class TypingError(Error):
    """A wrong type, a wrong number of arguments or an unknown name."""


class NoDensityError(Error):
    """No density exists: a point mass in a real result, a result on a curve, or no mass to normalise."""


class UnsupportedError(Error):
    """A density may exist, but the rules cannot derive it."""


class LimitError(Error):
    """The input is past a stated limit."""


class UnsoundRuleError(Error):
    """Rules made two different constants equal."""


class UsageError(Error, ValueError, TypeError):
    """A wrong argument to a function of pdfc, such as an unknown rule or a missing parameter."""


class InvalidParameterWarning(UserWarning):
    """A distribution has constant parameters that are invalid, so the draw always fails."""


class NullObservationWarning(UserWarning):
    """An observed equation on a real draw has probability 0, so every run that meets it fails."""


class AccuracyWarning(UserWarning):
    """A numerical integral or sum did not meet its tolerance."""
