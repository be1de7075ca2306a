"""`python -m fapar`."""

import sys

from fapar.cli import main

if __name__ == "__main__":
    sys.exit(main())
