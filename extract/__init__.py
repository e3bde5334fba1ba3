"""Cost models, extraction, and checks on what was extracted."""
