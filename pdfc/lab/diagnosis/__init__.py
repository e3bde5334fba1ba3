"""Why an integral stays, and why a rule did not fire."""
