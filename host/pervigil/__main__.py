"""Runs the command line, as `python -m pervigil`."""

import sys

from pervigil.cli import main

if __name__ == "__main__":
    sys.exit(main())
