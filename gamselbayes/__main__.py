"""Run the command as `python -m gamselbayes`."""

import sys

from gamselbayes._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
