import sys

from strainwave.cli import main

sys.exit(main())
