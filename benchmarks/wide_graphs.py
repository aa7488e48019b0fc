"""smtstab beside NuSMV on wide graphs: `python -m benchmarks.wide_graphs [FAMILY…]`.

Each family grows until NuSMV runs out of time, and smtstab then gets the largest instance that
NuSMV finished. NuSMV's input is written for it: one variable of a tight type for each of the
model's, declared in process order, and one conjunct of the transition relation for each process.
It has the indices as ids, where smtstab covers every order of them, and it runs both with and
without dynamic reordering. The goal is silence, so `AF` says all of convergence.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import table
from benchmarks.answers import Answer, Outcome, failure, holds, run_product
from benchmarks.measure import GIB, Limits, measure
from smtstab.networks.topology import Topology, from_name


class Process(NamedTuple):
    """Each variable's type, and each action as a guard and the values that it writes."""

    types: dict[str, str]
    actions: list[tuple[str, dict[str, str]]]
    defines: Sequence[tuple[str, str]] = ()


def some(parts: Sequence[str]) -> str:
    return f"({' | '.join(parts) or 'FALSE'})"


def least(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"min({parts[0]}, {least(parts[1:])})"


def bfs_tree(network: Topology, p: int) -> Process:
    if p == 0:
        return Process({}, [], [("d0", "0")])
    around, cap, d, near = network.neighbors[p], network.size - 1, f"d{p}", f"nearest{p}"
    astray = some([f"(up{p} = {q} & d{q} != {near})" for q in around])
    wrong = f"{near} < {cap} & ({d} != {near} + 1 | {astray})"
    actions = [(f"{wrong} & d{q} = {near}", {d: f"{near} + 1", f"up{p}": str(q)}) for q in around]
    actions.append((f"{near} = {cap} & {d} != {cap}", {d: str(cap)}))
    types = {d: f"1..{cap}", f"up{p}": f"{{{', '.join(map(str, around))}}}"}
    return Process(types, actions, [(near, least([f"d{q}" for q in around]))])


def independent_set(network: Topology, p: int) -> Process:
    around, st = network.neighbors[p], f"st{p}"
    dominated = some([f"st{q} = inside" for q in around])

    def behind(status: str) -> str:
        return some([f"st{q} = {status}" for q in around if q < p])

    actions = [
        (f"{st} = outside & !{dominated}", {st: "waiting"}),
        (f"{st} = waiting & {dominated}", {st: "outside"}),
        (f"{st} = waiting & !{dominated} & !{behind('waiting')}", {st: "inside"}),
        (f"{st} = inside & {behind('inside')}", {st: "outside"}),
    ]
    return Process({st: "{outside, waiting, inside}"}, actions)


def maximal_matching(network: Topology, p: int) -> Process:
    around, mate = network.neighbors[p], f"mate{p}"
    courted = some([f"mate{q} = {p}" for q in around])
    actions = []
    for q in around:
        wanted = f"(mate{q} = {p} | mate{q} = -1 & !{courted})"
        actions.append((f"{mate} = -1 & {wanted}", {mate: str(q)}))
        actions.append((f"{mate} = {q} & mate{q} != -1 & mate{q} != {p}", {mate: "-1"}))
    return Process({mate: f"{{-1, {', '.join(map(str, around))}}}"}, actions)


def colouring(network: Topology, p: int) -> Process:
    around, colour, free = network.neighbors[p], f"colour{p}", f"free{p}"
    cases = [f"!{some([f'colour{q} = {c}' for q in around])}: {c};" for c in range(len(around))]
    least_free = f"case {' '.join(cases)} TRUE: {len(around)}; esac"
    actions = [(f"{colour} != {free}", {colour: free})]
    return Process({colour: f"0..{len(around)}"}, actions, [(free, least_free)])


def least_id_leader(network: Topology, p: int) -> Process:
    """The pair of `best` and `hops` is one number, which spares NuSMV a division."""
    n, key, choice = network.size, f"key{p}", f"choice{p}"
    offers = [
        f"((key{q} + {n}) mod {n} < {n - 1} ? key{q} + 1 : {p * n})" for q in network.neighbors[p]
    ]
    actions = [(f"{key} != {choice}", {key: choice})]
    return Process({key: f"{-n}..{n * n - 1}"}, actions, [(choice, least([str(p * n), *offers]))])


class Family(NamedTuple):
    process: Callable[[Topology, int], Process]
    central: bool
    topologies: list[str]


GRIDS = [f"grid({r}, {c})" for r, c in [(2, 3), (3, 3), (3, 4), (4, 4), (4, 5), (5, 5), (6, 6)]]
FAMILIES = {
    "bfs_tree": Family(bfs_tree, False, GRIDS),
    "independent_set": Family(independent_set, False, GRIDS),
    "maximal_matching": Family(maximal_matching, True, GRIDS),
    "colouring": Family(colouring, True, GRIDS),
    "least_id_leader": Family(least_id_leader, False, [f"chain({n})" for n in range(3, 12)]),
}


def smv(family: Family, network: Topology) -> str:
    processes = [family.process(network, p) for p in range(network.size)]
    lines, movers = ["MODULE main"], []
    for types, actions, defines in processes:
        lines += [f"VAR {name} : {type_};" for name, type_ in types.items()]
        lines += [f"DEFINE {name} := {value};" for name, value in defines]
        if actions:
            moves = [f"({guard} & {_next(types, writes)})" for guard, writes in actions]
            lines.append(f"TRANS {_next(types, {})} | {some(moves)}")
            movers.append(
                f"!({_next(types, {})})"
            )  # Every move of these protocols changes a value.
    guards = [f"({guard})" for process in processes for guard, _ in process.actions]
    step = f"count({', '.join(movers)}) = 1" if family.central else some(movers)
    lines += [f"DEFINE silent := !{some(guards)};", f"TRANS silent | {step}", "CTLSPEC AF silent"]
    return "\n".join([*lines, ""])


def _next(types: dict[str, str], writes: dict[str, str]) -> str:
    return " & ".join(f"next({name}) = {writes.get(name, name)}" for name in types)


def run_nusmv(text: str, flags: Sequence[str], limits: Limits) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.smv").write_text(text)
        run = measure(["NuSMV", "-dcx", *flags, "model.smv"], limits, Path(folder))
    if run.stopped:
        return Outcome(run, Answer("missing", run.stopped))
    if "is false" in run.stdout:
        return Outcome(run, Answer("wrong", "fails"))
    return Outcome(run, Answer("right", "holds") if "is true" in run.stdout else failure(run))


def compare(name: str, limits: Limits) -> bool:
    """Print a family's rows. True if no answer was wrong, and smtstab gave its own."""
    family, largest = FAMILIES[name], None
    settings: list[tuple[str, ...]] = [(), ("-dynamic",)]
    for topology in family.topologies:
        network = from_name(topology)
        assert network
        outcomes = {flags: run_nusmv(smv(family, network), flags, limits) for flags in settings}
        settings = [flags for flags in settings if outcomes[flags].answer.status == "right"]
        for flags, outcome in outcomes.items():
            table.print_line([name, topology, " ".join(["NuSMV", *flags]), *table.cells(outcome)])
        if any(outcome.answer.status == "wrong" for outcome in outcomes.values()):
            return False
        if not settings:
            break
        largest = topology
    if largest is None:
        return False
    arguments = ["check", name, "--topology", largest, "--claim", "converges()"]
    own = run_product(arguments, holds, limits)
    table.print_line([name, largest, "smtstab", *table.cells(own)])
    return own.answer.status == "right"


if __name__ == "__main__":
    if not shutil.which("NuSMV"):
        sys.exit("NuSMV is not on PATH")
    allowed = Limits(30, 4 * GIB)
    table.print_setting(allowed)
    table.print_header(["model", "instance", "tool", "answer"], table.FIGURES)
    results = [compare(name, allowed) for name in sys.argv[1:] or FAMILIES]
    sys.exit(not all(results))
