"""`python -m smtstab`."""

import os
import sys
from contextlib import suppress

# `-m` puts the working directory first on the path, where a user's file would hide a library.
with suppress(OSError):
    if sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))

from smtstab.cli import main

main()
