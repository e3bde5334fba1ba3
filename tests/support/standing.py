"""Proves the built-in rules, and writes their standing and the catalogue: `python -m tests.support.standing`."""

from pathlib import Path

from pdfc import RuleSet, lab
from pdfc.lab.listing import markdown
from pdfc.lab.proving.standing import record_of

ROOT = Path(__file__).parents[2]
RECORD = ROOT / "pdfc" / "lab" / "proving" / "standing.txt"

if __name__ == "__main__":
    RECORD.write_text(record_of(lab.prove(refute=False)), encoding="utf-8")
    (ROOT / "docs" / "rules.md").write_text(markdown(RuleSet.default()) + "\n", encoding="utf-8")
