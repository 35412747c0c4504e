"""`python -m cvxdas` is the `cvxdas` command."""

import sys

from cvxdas.cli import main

if __name__ == "__main__":
    sys.exit(main())
