"""The semantics in numbers: the sampler, code generation and quadrature."""
