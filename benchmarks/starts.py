"""Claims about starts, faults and the weakest invariant: `python -m benchmarks.starts`."""

import sys

from benchmarks.measure import GIB, Limits
from benchmarks.scaling import Row, scaling

ROWS = [
    *(Row(f"snap/{n}", f"check snap_pif -p N={n} --only snap") for n in (12, 40)),
    Row("snap/12-bdd", "check snap_pif -p N=12 --only snap --engine bdd"),
    Row("snap/6-smt", "check snap_pif -p N=6 --only snap --engine smt"),
    Row("weakest/12", "check snap_pif -p N=12 --only some_invariant"),
    # The bound from every state is 2N - 4 rounds.
    Row("faults/pif-16", "check pif -p N=16 --claim 'recovers(rounds=28, faults=2)' --engine bdd"),
]

if __name__ == "__main__":
    sys.exit(not scaling(ROWS, Limits(30, 4 * GIB)))
