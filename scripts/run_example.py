"""Reproduce the paper: python scripts/run_example.py [1|2] [--out DIR]"""

import sys

from strainwave.cli import main

sys.exit(main(["paper", *sys.argv[1:]]))
