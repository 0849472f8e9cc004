"""python -m wilson_hpc"""

import sys

from wilson_hpc.cli import main

sys.exit(main())
