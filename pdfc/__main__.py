"""`python -m pdfc`"""

import sys

from pdfc.cli import main

if __name__ == "__main__":
    sys.exit(main())
