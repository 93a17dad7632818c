import sys

from bmsd.cli.main import main

sys.exit(main())
