"""Compare the engines with the oracle on many models: `python -m tests.generator 5000`."""

import argparse
import sys
import traceback
from collections import Counter
from random import Random

from tests.checkers import ENGINES
from tests.generator import generate
from tests.generator.compare import compute_answers, count_verdicts, find_disagreements


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.generator", description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first model")
    parser.add_argument("--engine", action="append", choices=[*ENGINES, "auto"])
    parser.add_argument("--no-evidence", action="store_true", help="do not certify and recheck")
    parser.add_argument("--show", action="store_true", help="print each model")
    arguments = parser.parse_args()
    counts, bad = Counter(), 0
    for done, seed in enumerate(range(arguments.first, arguments.first + arguments.count), 1):
        model = generate(Random(seed))
        if arguments.show:
            print(model, flush=True)
        try:
            expected = compute_answers(model, "oracle")
            counts += count_verdicts(expected)
            engines = arguments.engine or ENGINES
            faults = list(find_disagreements(model, expected, engines, not arguments.no_evidence))
        except Exception:
            faults = [traceback.format_exc(limit=-3)]
        bad += bool(faults)
        for fault in faults:
            print(f"seed {seed}, {fault}", flush=True)
        if done % 100 == 0 or done == arguments.count:
            shares = ", ".join(
                f"{n} {what} {verdict}" for (what, verdict), n in sorted(counts.items())
            )
            print(f"{done} models, {bad} with a fault: {shares}", flush=True)
    return bool(bad)


sys.exit(main())
