"""Programs in the paper's own constructors, with de Bruijn indices. They are in `pdfc.frontend.paper`."""

from pdfc.frontend.paper import *  # noqa: F403
from pdfc.frontend.paper import __all__ as __all__
