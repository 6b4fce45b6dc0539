"""`python -m dcm_walking` is `dcm-walking`."""

import sys

from dcm_walking.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
