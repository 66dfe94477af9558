"""``python -m pywilx``."""

import sys

from pywilx.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
