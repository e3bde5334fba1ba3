"""No command and no call loses a file."""

import errno
import os
import stat
import threading
from pathlib import Path

import matplotlib
import pytest

import pdfc
from pdfc.cli import main
from pdfc.export.writing import write_file

matplotlib.use("Agg")

FILES = {
    "a.pdfc": "Exponential(1)",
    "b.pdfc": "Exponential(2)",
    "broken.pdfc": "Exponential(",
    "model": "Exponential(3)",
    "notes.txt": "Some notes.",
    "mine.rules": "double: ?a + ?a => 2*?a",
    "old.html": "an older page",
    "old.png": "an older picture",
}
DISCOVER = "rules discover --operators neg --size 2 -o"


def contents():
    return {path.name: path.read_text() for path in Path().iterdir() if not path.is_symlink()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    "command",
    [
        "compare --html a.pdfc b.pdfc",
        "compare --html broken.pdfc b.pdfc",
        "compare --html model b.pdfc",
        "compare --html notes.txt b.pdfc",
        "compare --html link.html a.pdfc",
        "compare --html mine.rules a.pdfc",
        "plot model -o model",
        "plot b.pdfc -o model",
        "rules export a.pdfc -o ./a.pdfc",
        "rules export b.pdfc -o a.pdfc",
        "rules export b.pdfc -o mine.rules",
        f"{DISCOVER} a.pdfc",
        f"{DISCOVER} mine.rules --rules mine.rules",
    ],
)
def test_an_output_never_replaces_a_source(command, capsys):
    Path("link.html").symlink_to("a.pdfc")
    assert main(command.split()) == 1
    assert "would overwrite" in capsys.readouterr().err
    assert contents() == FILES


def test_save_replaces_a_saved_density_but_no_program():
    with pytest.raises(pdfc.UsageError, match=r"overwrite the program a\.pdfc"):
        pdfc.compile(Path("a.pdfc")).save("a.pdfc")
    for rate in (1, 2):
        pdfc.compile(f"Exponential({rate})").save("saved.pdfc")
    assert pdfc.load("saved.pdfc").pdf(0) == 2


@pytest.fixture
def full_disk(monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fail)


@pytest.mark.parametrize(
    "command",
    [
        "compare a.pdfc --html old.html",
        "plot a.pdfc -n 100 -o old.png",
        "rules export a.pdfc -o notes.txt",
        "rules export a.pdfc -o new.txt",
        f"{DISCOVER} mine.rules",
    ],
)
def test_a_failed_write_leaves_the_old_file(command, full_disk, capsys):
    assert main(command.split()) == 1
    assert f"Cannot write {command.split()[-1]}: No space" in capsys.readouterr().err
    assert contents() == FILES


def test_a_failed_save_leaves_the_old_file(full_disk):
    with pytest.raises(pdfc.UsageError, match="No space"):
        pdfc.compile("Exponential(1)").save("notes.txt")
    assert contents() == FILES


def test_links_and_permissions_stay():
    Path("link").symlink_to("old.html")
    Path("old.html").chmod(0o640)
    write_file("link", "new σ")
    assert Path("link").is_symlink()
    assert Path("old.html").read_text(encoding="utf-8") == "new σ"
    assert stat.S_IMODE(Path("old.html").stat().st_mode) == 0o640
    write_file("fresh", b"")
    assert Path("fresh").stat().st_mode == Path("model").stat().st_mode


def test_a_pipe_is_written_into():
    os.mkfifo("pipe")
    writer = threading.Thread(target=write_file, args=("pipe", "text"), daemon=True)
    writer.start()
    assert Path("pipe").read_text() == "text"
    writer.join()
    assert Path("pipe").is_fifo()
