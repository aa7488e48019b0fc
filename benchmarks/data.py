"""Models with lists and tuples beside their twins without: `python -m benchmarks.data`.

Exit status: 0 if each pair gives one and the same answer, and 1 if not.
"""

import sys

from benchmarks.composition import compare

ROWS = [
    ("dfs_tree", "check -p N=6 --claim converges()"),
    ("polynomial_leader", "check --only silent"),
    ("polynomial_leader", "check --only rounds"),
]

if __name__ == "__main__":
    sys.exit(compare(ROWS, "with data", repeats=1))
