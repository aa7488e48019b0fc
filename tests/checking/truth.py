"""Whether a saved statement is true, according to the oracle and the interpreter."""

import ast
import math
import re
from fractions import Fraction
from itertools import pairwise, product

import networkx as nx
from msgspec.structs import replace

from smtstab.claims.questions import Schedule
from smtstab.language.holes import fill_holes, find_holes
from smtstab.language.parser import parse_claim, parse_program
from smtstab.model import states
from smtstab.model.any_graph import instantiate_on_graph
from smtstab.model.interpreter import Interpreter
from smtstab.scopes import EVERY_N
from tests import oracle
from tests.oracle import coins

MAX_SIZE = 3
"""A statement about a family is tested on its instances of up to this many processes."""
NAT_LIMITS = (6, 9)
"""The oracle replaces `nat` by each of these finite ranges, on which increments saturate."""


def is_statement_true(result, statement):
    if statement.subject == "simulation":
        return is_simulation_true(result, statement)
    setups = list_instances(result, statement)
    if any(not statement.params.items() <= setup.params.items() for setup in setups):
        return False
    if statement.subject == "bound":
        if statement.polynomial:  # It holds from every state, even at an N that `start` excludes.
            statement = replace(statement, start=None, faults=None, among=None)
        return all(is_bound_true(setup, statement) for setup in setups)
    claim = statement.claim + (f" if {statement.condition}" if statement.condition else "")
    if claim.startswith("for "):
        (claim,) = parse_program(f"lemma saved {claim}", "<lemma>").lemmas
    verdicts = {
        oracle.verdict(make_finite(setup, NAT_LIMITS[0]), claim, *get_schedule(statement))
        for setup in setups
    }
    if result.scope.is_family and statement.verdict == "holds":
        return verdicts <= {"holds", "skipped"}
    return verdicts == {statement.verdict}


def get_schedule(statement):
    return Schedule(statement.daemon, statement.fairness, statement.environment, statement.per)


def list_instances(result, statement):
    """Return the small instances that `statement` is about."""
    model = result.model
    if not result.scope.is_family:
        return [model]
    if statement.network.startswith("graph("):
        edges = ast.literal_eval(f"[{statement.network.removeprefix('graph(')[:-1]}]")
        return [instantiate_on_graph(model, map(tuple, edges))]
    if result.scope == EVERY_N and (size := re.fullmatch(r"N = (\d+)", statement.sizes or "")):
        return [model.resized(int(size[1]))]
    assert statement.verdict in ("holds", "skipped", "bounded"), "a refutation names its instance"
    return list_small_members(result.scope, model)


def list_small_members(scope, setup):
    return [member for member in scope.iterate_small_members(setup) if member.size <= MAX_SIZE]


def make_finite(setup, limit):
    if ": nat" not in setup.text:
        return setup.instance()
    text = re.sub(r":= (x \+ \d)", rf":= min(\1, {limit})", setup.text)
    return replace(setup, text=text.replace(": nat", f": 0..{limit}")).instance()


def is_bound_true(setup, statement):
    focus = {"start": statement.start, "faults": statement.faults, "among": statement.among}
    schedule, unit = get_schedule(statement), statement.unit
    if statement.expectation:
        is_uniform = statement.expectation == "uniform"
        actual = coins.expected(
            setup.instance(), schedule, unit, is_uniform, until=statement.until, **focus
        )
        if isinstance(actual, str) or statement.verdict != "bounded":
            return actual == statement.verdict
        low, high = statement.expected
        if statement.expected_exact:
            low = high = float(Fraction(statement.expected_exact))
        return low - 1e-9 <= actual <= high + 1e-9  # The oracle computes in floating point.
    actual, with_larger_range = (
        oracle.bound(
            make_finite(setup, limit), statement.until, unit, *schedule, spec=statement.spec,
            **focus,
        )
        for limit in NAT_LIMITS
    )  # fmt: skip
    if actual != with_larger_range:
        actual = "unbounded"
    if statement.verdict in ("diverges", "unbounded"):
        return actual == statement.verdict
    actual = math.inf if isinstance(actual, str) else actual
    if statement.verdict == "unknown":
        upper = math.inf if statement.upper is None else statement.upper
        return (statement.lower or 0) <= actual <= upper
    if statement.polynomial:
        powers = enumerate(statement.polynomial)
        return actual <= sum(Fraction(factor) * setup.size**power for power, factor in powers)
    if statement.terms:
        return actual <= evaluate_terms(statement.terms, nx.Graph(setup.edges))
    return actual == statement.value


def evaluate_terms(terms, graph):
    measures = {
        "1": 1, "N": len(graph), "edges": graph.size(), "diameter": nx.diameter(graph),
        "max_degree": max(degree for _, degree in graph.degree),
    }  # fmt: skip
    return sum(
        Fraction(factor) * math.prod(measures[name] for name in key.split("*"))
        for key, factor in terms.items()
    )


def is_simulation_true(simulation, statement):
    instance = simulation.model.instance()
    interpreter = Interpreter(instance, simulation.ids)
    visited = [states.from_json(instance, state) for state in simulation.trace.states]
    step_count = 0
    for (state, successor), moves in zip(pairwise(visited), simulation.trace.moves, strict=True):
        if moves[0].environment:
            steps = [[action] for action in interpreter.environment(state) if statement.environment]
        else:
            steps, step_count = interpreter.steps(statement.daemon, state), step_count + 1
        expected = {(move.process, move.action) for move in moves}
        steps = [step for step in steps if {(a.process, a.name) for a in step} == expected]
        if all(interpreter.step(state, actions) != successor for actions in steps):
            return False
    is_deadlock = not interpreter.enabled(visited[-1])
    return step_count == statement.steps and is_deadlock == (statement.verdict == "deadlocked")


def is_synthesis_true(result):
    """The sketch must have one hole, of the form `0..K-1 = ?(x)`."""
    groups = result.group_instances()
    if result.verdict == "none":
        return bool(result.obstacles) and not any(
            list_serving_texts(
                result, [s for s in result.obstacles if get_least_param(result, s) == key]
            )
            for key in {*groups, *(get_least_param(result, setup) for setup in result.obstacles)}
        )
    least_value = result.params.get(result.least)
    instances = groups[least_value]
    if not satisfies_claims(result, result.text, instances):
        return False
    if result.minimize and compute_bound(result, result.text, instances) != result.bound:
        return False
    if not result.optimal:
        return True
    smaller = [group for value, group in groups.items() if result.least and value < least_value]
    rivals = list_serving_texts(result, instances) if result.minimize else []
    return not any(list_serving_texts(result, group) for group in smaller) and all(
        compute_bound(result, text, instances) >= result.bound for text in rivals
    )


def get_least_param(result, setup):
    return setup.params.get(result.least)


def list_serving_texts(result, instances):
    """Return the text of each filling under which the claims hold on all of `instances`."""
    program, value_count = instances[0].module.program, instances[0].params["K"]
    (hole,) = find_holes(program).values()
    bodies = (
        "".join(f"{value} if x == {argument} else " for argument, value in enumerate(table)) + "0"
        for table in product(range(value_count), repeat=value_count)
    )
    texts = [fill_holes(program.source, {hole: body}) for body in bodies]
    return [text for text in texts if satisfies_claims(result, text, instances)]


def satisfies_claims(result, text, instances):
    setups = [replace(setup, text=text) for setup in instances]
    if result.verdict == "found" and result.verification_scope.is_family:
        setups += list_small_members(result.verification_scope, setups[0])
    claims = list(map(parse_claim, result.claims)) or setups[0].module.program.claims
    return all(
        oracle.verdict(setup.instance(), claim, *result.schedule) != "fails"
        for setup in setups
        for claim in claims
        if not result.only or claim.name in result.only
    )


def compute_bound(result, text, instances):
    largest = replace(max(instances, key=lambda setup: setup.size), text=text)
    value = oracle.bound(largest.instance(), None, result.minimize, *result.schedule)
    return math.inf if isinstance(value, str) else value
