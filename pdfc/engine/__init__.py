"""The only code that talks to egglog: encoding, saturation, limits and reports."""
