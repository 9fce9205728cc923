"""`python -m app.cli` is `cartopt`, for where the script is not on the PATH."""

import sys

from app.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
