"""Tools for research on rewrite rules: is a rule true, does it help, is it new, and what is missing?"""

from pdfc.lab.ablation import Ablation, Effect, ablate
from pdfc.lab.checking import check
from pdfc.lab.derivability import derivable
from pdfc.lab.diagnosis.diagnosing import diagnose
from pdfc.lab.diagnosis.findings import Diagnosis
from pdfc.lab.discovery import Discoveries, Discovery, discover
from pdfc.lab.listing import catalogue
from pdfc.lab.programs import Case, corpus
from pdfc.lab.proofs import prove
from pdfc.lab.recording import Recording, record_compile, record_simplify
from pdfc.lab.replaying import Replay, replay
from pdfc.lab.soundness.verdicts import Counterexample, Verdict, Verdicts

__all__ = [
    "Ablation",
    "Case",
    "Counterexample",
    "Diagnosis",
    "Discoveries",
    "Discovery",
    "Effect",
    "Recording",
    "Replay",
    "Verdict",
    "Verdicts",
    "ablate",
    "catalogue",
    "check",
    "corpus",
    "derivable",
    "diagnose",
    "discover",
    "prove",
    "record_compile",
    "record_simplify",
    "replay",
]
