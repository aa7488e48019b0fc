"""The reason for an `unknown` verdict, and what the user can try next."""

from contextlib import suppress

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.printer import has_syntax, show
from smtstab.results.data import Bound, Broken, Stuck
from smtstab.scopes import EVERY_N, GraphScope
from smtstab.verify.scopes.problem import Outcome, ScopeProblem
lazy from smtstab.verify.scopes.small_graphs import SmallGraphSearch
lazy from smtstab.verify.scopes.small_sizes import SmallSizeSearch

_MAX_EXPRESSION_LENGTH = 80


def describe_failure(problem: ScopeProblem) -> str:
    """Return why no method decided `problem`, whose scope is a family, and what was tried."""
    error = next(iter(problem.failures.values()))
    reason = str(error)
    if isinstance(error, UnsupportedFragmentError):
        if _is_only_outside_automata(problem):
            reason = f"no proof by lemmas was found, and the automata do not apply: {reason}"
        else:
            reason = f"outside what `{problem.scope.option}` can prove: {reason}"
        if expression := _find_expression(problem, error):
            reason += f", at `{expression}`"
    passed = ""
    if problem.scope == EVERY_N:
        passed = problem.get_state(SmallSizeSearch).describe_passed()
    elif problem.has_state(SmallGraphSearch) and not problem.has_wrong_stair:
        passed = problem.get_state(SmallGraphSearch).describe_passed()
    return f"{reason}; {passed}" if passed else reason


def _is_only_outside_automata(problem: ScopeProblem) -> bool:
    return problem.scope == EVERY_N and problem.is_first_order


def describe_wrong_rank(problem: ScopeProblem) -> str | None:
    """Return a warning if an instance breaks the rank of a claim that was proved without it."""
    stuck, error = problem.stuck, problem.hint_error
    if not (problem.claim and stuck and stuck.trace and error and error.failure.is_violation):
        return None
    return (
        f"`{problem.claim.name}` holds, but its rank does not work: {stuck.message}"
        f"{_format_network(problem, stuck)} (rank {' → '.join(stuck.rank)})"
    )


def _format_network(problem: ScopeProblem, stuck: Stuck) -> str:
    setup = stuck.get_setup(problem.setup)
    return f" on {setup.topology}" if problem.scope.is_family else ""


def record_stuck(problem: ScopeProblem, result: Outcome) -> None:
    """Write `problem.stuck` into the `unknown` result. A wrong stair is its `broken` too."""
    result.stuck = stuck = problem.stuck
    if not stuck or not stuck.trace:
        return
    where = _format_network(problem, stuck)
    if problem.has_wrong_stair:
        name = stuck.obligation.removeprefix("stair: ")
        result.reason = f"the stair `{problem.plan.stair}` breaks its obligation `{name}`{where}"
        result.broken = Broken(obligation=stuck.obligation, message=stuck.message)
        result.trace, result.ids, result.edges, result.n = (
            stuck.trace,
            stuck.ids,
            stuck.edges,
            stuck.n,
        )
        result.certificates = {}
    elif stuck.rank:
        result.reason = f"{stuck.label}: the rank breaks its obligation `{stuck.obligation}`{where}"
    elif stuck.obligation.startswith("chain") and problem.scope.is_family:
        result.reason = f"{stuck.label}: the lemmas that hold do not form a chain{where}"


def _advise_on_hint(stuck: Stuck) -> str:
    if not stuck.trace:
        return "no small instance breaks that condition, so split it into smaller lemmas"
    if stuck.reachable is False:
        return "a `closed` lemma, or a stronger `start`, that excludes this state"
    if stuck.obligation == "chain: entry":
        return "a lemma that starts in this state"
    if stuck.obligation.startswith("chain"):
        return "a lemma that starts where this one ends, or a `closed` lemma for what it must keep"
    if stuck.obligation == "rank: decrease":
        return "a further component of the rank, which this step lowers"
    return "correct the hint for this step, or add a lemma that gets past such states first"


def list_advice(problem: ScopeProblem, is_running: bool) -> list[str]:
    """Return what to try if `problem` stays unknown. If `is_running`, that is by a timeout."""
    result, scope = problem.pending, problem.scope
    if problem.has_wrong_stair:
        return ["correct the stair, or leave it out"]
    advice = ["a longer `--timeout`, or more `--memory`"] if is_running else []
    stuck, unproved = problem.stuck, problem.lemmas.unproved if problem.lemmas else ()
    if unproved and not (stuck and stuck.rank):
        noun = "lemmas" if unproved[1:] else "lemma"
        return [f"the {noun} `{'`, `'.join(unproved)}` first: a proof uses only lemmas that hold"]
    if is_running and scope.is_family and problem.is_first_order and not problem.are_lemmas_decided:
        return ["the earlier lemmas first: this proof was waiting for their verdicts", *advice]
    if stuck:
        return [_advise_on_hint(stuck), *(advice if not stuck.trace else ())]
    verdicts = {each.label: each.verdict for each in result.obligations}
    lacks_only_convergence = [verdicts.get(x) for x in ("no deadlock", "convergence")] == [
        "holds",
        "unknown",
    ]
    if problem.is_outside_fragment and not _is_only_outside_automata(problem):
        # The reason of a timeout does not name the part.
        part = f" ({next(iter(problem.failures.values()))})" if is_running else ""
        advice.append(f"a model and a claim within the fragment, which the manual lists{part}")
    elif problem.claim and lacks_only_convergence:
        idea = "the idea of the proof: a `rank=` or `stair=` hint, or some `lemma`s"
        advice.append("smaller lemmas, each with its `rank=`" if problem.has_hints else idea)
    if isinstance(scope, GraphScope):
        if not scope.trees_only and not problem.is_outside_fragment:
            advice.append("`--all-trees`, or a `require` that excludes some graphs")
        family = "trees(7)" if scope.trees_only else "connected(5)"
        advice.append(f"`smtstab sweep --topology '{family}'`, which decides each graph singly")
    elif scope == EVERY_N:
        advice.append("`smtstab sweep -p N=3..10`, which decides each size singly")
    else:
        if isinstance(result, Bound) and not result.expectation:
            advice.append(
                f"the claim `recovers({result.unit}=…)`, which is easier than the maximum"
            )
        if problem.options.engine != "auto":
            advice.append("`--engine auto`, which tries every method")
        advice.append("a smaller network, or smaller params")
    return advice


def _find_expression(problem: ScopeProblem, error: UnsupportedFragmentError) -> str | None:
    """Return the text of the expression at the position of `error`."""
    if error.at is None:
        return None
    roots = [problem.setup.module.program, *filter(None, [problem.condition])]
    with suppress(UnsupportedFragmentError):
        roots += problem.plan.written
    nodes = (node for root in roots for node in core.walk(root))
    expressions = (node for node in nodes if isinstance(node, core.Expr) and node.at == error.at)
    texts = [show(node) for node in expressions if has_syntax(node)]
    texts = [text for text in texts if len(text) <= _MAX_EXPRESSION_LENGTH]
    return max(texts, key=len, default=None)
