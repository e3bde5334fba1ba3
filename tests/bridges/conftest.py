import os

import pytest

# Without a C compiler, PyTensor runs a small graph long before it would have compiled it.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=,linker=py,optimizer=fast_compile")
# Likewise, XLA would spend far longer on optimising a function than on running it.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")


@pytest.fixture
def double_precision():
    import jax

    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)
