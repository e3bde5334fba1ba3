"""The example runs from a wheel and from a git URL, outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLE = """
import pdfc, pdfc.lab
d = pdfc.compile("let x = UniformReal(0, 1) in let y = Bernoulli(x) in if y then x + 1 else x", simplify=True)
print(d.pdf(0.25), pdfc.__file__, pdfc.rewrites.__file__, pdfc.extract.__file__, sep="\\n")
"""


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for name in ("pdfc", "rewrites", "extract"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


def assert_example_runs(requirement, folder):
    target = folder / "site"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        target,
        requirement,
    )
    value, *files = run(
        sys.executable, "-c", EXAMPLE, cwd=folder, env=os.environ | {"PYTHONPATH": str(target)}
    ).split()
    assert value == "0.75"
    assert all(Path(file).is_relative_to(target) for file in files)


def test_from_a_wheel(source, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    [wheel] = (source / "dist").glob("*.whl")
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"pdfc"}
    for folder, prefix in (("pdfc", ""), ("rewrites", "pdfc/"), ("extract", "pdfc/")):
        files = [path for path in (source / folder).rglob("*") if path.is_file()]
        assert {f"{prefix}{path.relative_to(source).as_posix()}" for path in files} <= names
    assert_example_runs(wheel, tmp_path)


def test_from_a_git_url(source, tmp_path):
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (("init",), ("add", "."), (*identity, "commit", "-m", "Add the source")):
        run("git", *command, cwd=source)
    assert_example_runs(f"git+{source.as_uri()}", tmp_path)
