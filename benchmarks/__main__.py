"""Measure smtstab, check its answers, and print a Markdown table.

Exit status: 0 if smtstab answers every row and no tool is wrong, 1 if not, 2 for bad usage.
"""

import argparse
import shlex
import signal
import sys
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from benchmarks import compare, scaling
from benchmarks.measure import GIB, Limits

Row = TypeVar("Row", compare.Row, scaling.Row)

TOOLS = {
    "product": [compare.PRODUCT],
    "peers": list(compare.PROGRAMS),
    **{peer: [peer] for peer in compare.PROGRAMS},
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    limits = Limits(options.timeout, options.memory * GIB)
    if options.command == "scaling":
        alone = _select(scaling.ROWS, options.rows, parser)
        return _list(alone) if options.list else int(not scaling.scaling(alone, limits))
    rows = _select(compare.ROWS, options.rows, parser)
    tools = list(dict.fromkeys(tool for name in options.only or TOOLS for tool in TOOLS[name]))
    if options.list:
        return _list(rows)
    return int(not compare.compare(rows, tools, limits, options.engine))


def _select[Row: (compare.Row, scaling.Row)](
    rows: list[Row], filters: list[str], parser: argparse.ArgumentParser
) -> list[Row]:
    names = {row.name for row in rows}

    def matches(row: Row, pattern: str) -> bool:
        return fnmatchcase(row.name, pattern if pattern in names else f"*{pattern}*")

    for pattern in filters:
        if not any(matches(row, pattern) for row in rows):
            parser.error(f"no row matches {pattern!r}; --list shows the rows")
    return [row for row in rows if not filters or any(matches(row, each) for each in filters)]


def _list[Row: (compare.Row, scaling.Row)](rows: list[Row]) -> int:
    width = max(len(row.name) for row in rows)
    for row in rows:
        print(f"{row.name:{width}}  smtstab {shlex.join(row.arguments)}")
    return 0


def positive(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return float(text)


def _parser() -> argparse.ArgumentParser:
    common = argparse.ArgumentParser(add_help=False)
    add = common.add_argument
    add("rows", nargs="*", metavar="ROW", help="a row's name, or part of one; * is a wildcard")
    add("--list", action="store_true", help="show the rows and their commands, and run nothing")
    add("--timeout", type=positive, default=180, metavar="SECONDS", help="a run's wall time (180)")
    add("--memory", type=positive, default=4, metavar="GIB", help="a run's memory (4)")

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser(
        "compare", parents=[common], help="beside the peers on PATH", description=compare.__doc__
    ).add_argument
    add("--only", action="append", choices=TOOLS, help="run these tools alone; repeats")
    add("--engine", choices=["auto", "smt", "bdd"], default="auto", help="smtstab's engine (auto)")
    commands.add_parser("scaling", parents=[common], help="alone", description=scaling.__doc__)
    return parser


if __name__ == "__main__":
    # A run has its own process group, so it is only by unwinding that we take it with us.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    sys.exit(main())
