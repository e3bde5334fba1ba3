"""The only code that talks to egglog: encoding, saturation, proofs and reports."""
