"""Lower bounds where the exact one is out of reach: `python -m benchmarks.intervals`."""

import sys

from benchmarks.answers import Answer, Expectation, Json
from benchmarks.measure import GIB, Limits
from benchmarks.scaling import Row, scaling


def reaches(least: int, published: int) -> Expectation:
    """A trace of at least so many rounds, and of no more than the published upper bound."""

    def judge(result: Json) -> Answer:
        if result["verdict"] in ("diverges", "unbounded"):
            return Answer("wrong", result["verdict"])
        rounds = len(result.get("trace", {}).get("rounds", []))
        if rounds > published:
            return Answer("wrong", f"{rounds} rounds, but the bound is {published}")
        return Answer("right" if rounds >= least else "missing", f"{rounds} of {published} rounds")

    return judge


LEADER = "bound benchmarks/twins/polynomial_leader.stab --unit rounds --timeout 60"
# The published bound is 3n + D rounds.
ROWS = [Row("interval/leader-8", f"{LEADER} -p N=8", reaches(24, 3 * 8 + 7))]

if __name__ == "__main__":
    sys.exit(not scaling(ROWS, Limits(90, 4 * GIB)))
