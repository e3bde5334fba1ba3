"""The one way in which pdfc writes a file: whole or not at all, and never over a program."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pdfc.errors import Error, UsageError
from pdfc.frontend.checker import load_program
from pdfc.frontend.files import read_text

FilePath = str | os.PathLike[str]

_OTHER_NAME = "Choose another name for the output, or delete the file first."


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"A path is a string or a `pathlib.Path`, not {path!r:.80}.")
    return Path(path)


def check_output(path: FilePath, inputs: Iterable[FilePath] = (), is_rules: bool = False) -> None:
    """Refuse a path that holds an input or a program, or rules unless the output `is_rules` too.

    A command asks this before it starts its work.
    """
    target = as_path(path)
    if not os.path.isfile(target):
        return
    if any(os.path.exists(source) and os.path.samefile(target, source) for source in inputs):
        raise UsageError(f"The output would overwrite {target}, which is an input.", advice=_OTHER_NAME)
    if _holds_program(target):
        raise UsageError(f"The output would overwrite the program {target}.", advice=_OTHER_NAME)
    if target.suffix.lower() == ".rules" and not is_rules:
        raise UsageError(f"The output would overwrite the rule file {target}.", advice=_OTHER_NAME)


def _holds_program(path: Path) -> bool:
    """A `.pdfc` file does even if it has mistakes, unless it is empty or a saved density."""
    try:
        if path.suffix.lower() == ".pdfc":
            return read_text(path).lstrip()[:1] not in ("", "{")
        load_program(path)
    except Error:
        return path.suffix.lower() == ".pdfc"
    return True


def write_file(path: FilePath, content: str | bytes, is_rules: bool = False) -> None:
    """Text is written as UTF-8. After a failure, the file that was there is still there."""
    check_output(path, is_rules=is_rules)
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(data)  # a pipe or a device, which has no contents to lose
        else:
            _replace(Path(os.path.realpath(path)), data)
    except BrokenPipeError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise UsageError(f"Cannot write {os.fspath(path)}: {reason}.") from None


def _replace(target: Path, data: bytes) -> None:
    """Write beside the target and rename, which the system does in one step."""
    exists = target.exists()
    if exists and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = target.with_name(f".pdfc-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            if exists:
                os.chmod(draft, stat.S_IMODE(target.stat().st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
