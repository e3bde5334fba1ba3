"""Looking for counterexamples: one module for each kind of rule, and the sampling that they share."""
