import warnings

import pytest


@pytest.fixture(autouse=True)
def no_warnings():
    """A query that gives the right number with a warning has failed too."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield
