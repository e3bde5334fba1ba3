"""From a checked program to its density: elaboration, derivation and point masses."""
