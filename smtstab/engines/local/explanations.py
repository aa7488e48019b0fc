"""A local proof as a few lemmas in the model's own terms. Like processes share one lemma."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeGuard

from smtstab.engines.local.counting import MoveCounter
from smtstab.engines.local.phrases import Phrase
from smtstab.engines.local.proof import Note, Proof, ProofEntry
from smtstab.language import core
from smtstab.language.printer import show
from smtstab.model.instance import Instance
from smtstab.results.data import Lemma

_MAX_NAMED = 8
"""The most processes that a lemma names."""
_REACHES = "No computation goes on for ever without meeting the goal."
_NO_MOVE = "from some point on, any such move would change something that no longer changes."


@dataclass(eq=False)
class _Group:
    """The facts that make one lemma. `within` is the supposition that they rest on."""

    note: Note
    within: Note | None
    entries: list[ProofEntry] = field(default_factory=list)
    cites: set[_Group] = field(default_factory=set)


def format_settling_lemmas(proof: Proof) -> list[Lemma]:
    """Return the lemmas of `proof`, or none if the question's own conditions leave no step."""
    needed = proof.list_needed_facts()
    final = proof.entries[needed[-1]]
    has_stopped = not final.note.subject
    steps_on = {j for k in needed[:-1] for j in proof.entries[k].part.uses}
    cited = {proof.entries[j].note for j in steps_on}
    groups: dict[tuple[Note, Note | None], _Group] = {}
    group_of: dict[int, _Group] = {}
    within: Note | None = None
    for k in needed:
        entry = proof.entries[k]
        note = _get_lemma_note(entry.note, within)
        if note.kind == "stops" and entry.note not in cited and has_stopped:
            note = final.note
        within = note if note.kind == "suppose" else within
        # Each lemma stands where its last fact is shown.
        group = group_of[k] = groups.pop((note, within), _Group(note, within))
        groups[note, within] = group
        group.entries.append(entry)
        group.cites.update(group_of[j] for j in entry.part.uses)
        within = None if note.kind == "absurd" else within
    shown = [group for group in groups.values() if group.note.kind not in ("suppose", "given")]
    numbers = {group: number for number, group in enumerate(_sort_groups(shown), 1)}
    is_plain = len(numbers) == 1 and not has_stopped
    lemmas = [] if is_plain else [_format_lemma(proof, group, numbers) for group in numbers]
    if any(group.note.kind == "given" for group in groups.values()):
        return _condition_on_unmet_goal(lemmas)
    return lemmas


def _condition_on_unmet_goal(lemmas: list[Lemma]) -> list[Lemma]:
    """Restrict `lemmas`, which assume that the goal is unmet, to such computations."""
    opening = "In a computation that never meets the goal: "
    statements = [opening + x.statement[0].lower() + x.statement[1:] for x in lemmas[:-1]]
    pairs = zip([*statements, _REACHES], lemmas, strict=False)
    return [Lemma(statement=statement, reason=lemma.reason) for statement, lemma in pairs]


def _sort_groups(groups: list[_Group]) -> list[_Group]:
    """Sort `groups` so that each follows those that it cites, except within a cycle."""
    ordered, remaining = [], groups[:-1]
    while remaining:
        ready = (x for x in remaining if all(y is x or y not in remaining for y in x.cites))
        ordered.append(next(ready, remaining[0]))
        remaining.remove(ordered[-1])
    return [*ordered, groups[-1]]


def _get_lemma_note(note: Note, within: Note | None) -> Note:
    """The note of the lemma that a fact belongs to."""
    if within and note.kind != "absurd":
        return Note("variable")
    return note._replace(detail="") if note.kind in ("variable", "at most", "at least") else note


def _format_lemma(proof: Proof, group: _Group, numbers: dict[_Group, int]) -> Lemma:
    statement, reason = _format_statement_and_reason(proof, group)
    cited = sorted(numbers[x] for x in group.cites if x is not group and x in numbers)
    earlier = [k for k in cited if k < numbers[group]]
    reason = _capitalize_sentence(
        f"by {_format_citation(earlier)}, {reason}" if earlier else reason
    )
    if later := cited[len(earlier) :]:
        citation = _format_citation(later)
        reason += f" This is shown for one process after another, together with {citation}."
    elif group in group.cites and group.note.kind != "ends" and not group.within:
        reason += " This is shown for one process after another, each using those before it."
    return Lemma(statement=statement, reason=reason)


def _format_statement_and_reason(proof: Proof, group: _Group) -> tuple[str, str]:
    instance, (kind, subject, detail) = proof.steps.instance, group.note
    processes_text = _format_processes(instance, {entry.part.process for entry in group.entries})
    at = f"At {processes_text}" + _format_links(instance, group.entries)
    settles = f"{at}, `{subject}` changes only finitely often."
    fairness = "the daemon" if proof.steps.daemon == "synchronous" else "fairness"
    match kind:
        case "variable" if group.within:
            supposed = f"`{group.within.subject}` stays {group.within.detail} at some process"
            return f"If {supposed}, then the others move only finitely often.", (
                "that process stops. Beside one that has stopped, no move undoes what another "
                "has done, so its neighbors stop too, and then theirs."
            )
        case "variable" | "phrase":
            return settles, "no move leads away from a value that another move leads to."
        case "least" | "greatest":
            return _format_extremal_argument(at, kind, subject, detail)
        case "induction":
            is_wide = any(len(entry.part.movers) > 1 for entry in group.entries)
            others = "process within two links" if is_wide else "neighbor"
            return settles, (
                f"use induction on `{detail.split(' ', 1)[1]}`. Once it is fixed at each "
                f"{others} where that is {detail.split()[0]}, no move undoes what another has done."
            )
        case "stays":
            return settles, f"once it is {detail}, no step of any process changes it."
        case "view":
            return f"{at}, the values of {subject} end up within one of {detail} classes.", (
                "the changes that one step can make to them form a graph. The classes are its "
                "strongly connected components, and none is entered twice."
            )
        case "fair" | "starves":
            other = "false" if detail == "true" else "true"
            argument = (
                f"it stays {detail} once it is. While it is {other} the process is enabled, and a "
                f"move changes it; so {fairness} does not let it stay {other}."
                if kind == "fair"
                else f"whenever it is {other} the process is enabled, though it moves no more; "
                "strong fairness allows that only finitely often."
            )
            return f"{at}, `{subject}` is {detail} from some point on.", argument
        case "at most" | "at least":
            return f"From some point on, {_format_bounds(proof, group)}.", (
                "beyond its bound a process is enabled, every move brings it within, and it stays "
                f"there; so {fairness} does not let it stay beyond."
            )
        case "stops":
            return f"{at}, `{subject}` runs only finitely often.", _NO_MOVE
        case "absurd":
            assert group.within
            statement = f"In an endless computation, `{group.within.subject}` does not stay"
            reason = "it changes only finitely often, and if it stayed so, everyone would stop."
            return f"{statement} {group.within.detail} at any process.", reason
    if subject:
        return _REACHES, "from some point on, no step is possible that leaves the goal unmet."
    return "Every computation ends.", _NO_MOVE.replace("such ", "")


def _format_extremal_argument(at: str, kind: str, subject: str, capped: str) -> tuple[str, str]:
    beyond = "smaller" if kind == "least" else "greater"
    name = f"`({subject})`" if ", " in subject else f"`{subject}`"
    order = ", in lexicographic order," if ", " in subject else ""
    order += f" and with `{capped}` below its bound if that can be," if capped else ""
    return f"{at}, {name} change{'' if '` and `' in subject else 's'} only finitely often.", (
        f"suppose not, and let v be the {kind} value{order} that recurs where it "
        f"keeps changing. Every {beyond} value nearby is then fixed. But given those, "
        "a process whose move leads to v has no move that leads away from it."
    )


def _format_bounds(proof: Proof, group: _Group) -> str:
    last: dict[int, int] = {}
    for entry in group.entries:
        slot = proof.steps.slots[proof.steps.owned[entry.part.process][int(entry.note.detail)]]
        assert slot.cell and entry.bound is not None
        last[entry.part.process] = slot.cell.domain.proper[entry.bound]
    instance, opening = proof.steps.instance, f"`{group.note.subject}` is {group.note.kind}"
    get_name = instance.topology.get_node_name
    for source in instance.processes if len(last) > 2 else ():
        if last.items() <= instance.topology.get_distances(source).items():
            origin = f"process {get_name(source)}"
            return f"{opening} the distance from {origin}, at {_format_processes(instance, last)}"
    shown = [f"{bound} at {get_name(p)}" for p, bound in sorted(last.items())]
    more = ", and so on" if len(shown) > _MAX_NAMED else ""
    return f"{opening} {', '.join(shown[:_MAX_NAMED])}{more}"


def format_counting_lemmas(counter: MoveCounter) -> list[Lemma]:
    checker, steps = counter.checker, counter.steps
    groups: dict[tuple[tuple[str, ...], tuple[str, ...]], list[int]] = {}
    for k, (count, view) in enumerate(zip(checker.counts, counter.observed_phrases, strict=True)):
        run = dict.fromkeys(steps.actions[count.process][j].action.name for j in count.actions)
        groups.setdefault((tuple(run), _list_subjects(view)), []).append(k)
    numbers = {k: number for number, indices in enumerate(groups.values(), 1) for k in indices}
    lemmas = []
    for (names, subjects), indices in groups.items():
        processes_text = _format_processes(
            steps.instance, {checker.counts[k].process for k in indices}
        )
        low, high = min(checker.moves[k] for k in indices), max(checker.moves[k] for k in indices)
        times = "once" if high == 1 else f"{high} times"
        if low < high:
            times = (
                _format_by_degree(counter, indices) or f"{low} to {times}, depending on the process"
            )
        view = counter.observed_phrases[indices[0]]
        each = ", for each neighbor `q`" if any(x.on_link for x in view) else ""
        paid = sorted({numbers[j] for k in indices for j in checker.counts[k].payers})
        statement = f"{processes_text} runs {_format_list(names, '`', 'or')} at most {times}."
        reason = (
            f"Watch {_format_list(subjects, '`')}{each}. The changes that a step makes "
            "to them form a graph, in which these moves lie on no cycle. Take a longest path."
        )
        if not any(checker.counts[k].ranks for k in indices):
            reason = "No step runs them."
        if paid:
            reason += (
                f" The count starts afresh after each move of {_format_citation(paid)} nearby."
            )
        lemmas.append(Lemma(statement=_capitalize_sentence(statement), reason=reason))
    total = f"No computation has more than {checker.total} moves."
    return [*lemmas, Lemma(statement=total, reason="Add these bounds over all the processes.")]


def _list_subjects(view: Sequence[Phrase]) -> tuple[str, ...]:
    """The phrases without their negations. Several values of one variable become the variable."""
    kept = [x for k, x in enumerate(view) if x.negated not in view[:k]]
    tested = {x: show(node.left) for x in kept if _is_value_test(node := x.node)}
    sizes = Counter(tested.values())
    return tuple(dict.fromkeys(tested[x] if sizes[tested.get(x, "")] > 1 else x.text for x in kept))


def _is_value_test(node: core.Expr) -> TypeGuard[core.Compare]:
    is_equality = isinstance(node, core.Compare) and node.operator == "=="
    return is_equality and isinstance(getattr(node, "right", None), core.Constant)


def _format_by_degree(counter: MoveCounter, indices: Sequence[int]) -> str | None:
    """The bounds of these counts as one linear expression in the degree, if they fit one."""
    checker, neighbors = counter.checker, counter.steps.neighbors
    points = sorted(
        {(len(neighbors[checker.counts[k].process]), checker.moves[k]) for k in indices}
    )
    (first, low), (last, high) = points[0], points[-1]
    slope = (high - low) // (last - first) if first < last else 0
    if slope <= 0 or any(moves != low + slope * (degree - first) for degree, moves in points):
        return None
    offset = low - slope * first
    rest = f" {'+' if offset > 0 else '-'} {abs(offset)}" if offset else ""
    return f"`{f'{slope} * ' * (slope > 1)}degree{rest}` times"


def _format_processes(instance: Instance, processes: Collection[int]) -> str:
    if len(processes) == len(instance.processes):
        return "each process"
    blocks = {instance.blocks[p] for p in processes}
    if sum(block in blocks for block in instance.blocks) == len(processes) > 1:
        return f"each {_format_list(sorted({block.name for block in blocks}), '`')} process"
    others = [p for p in instance.processes if p not in processes]
    if len(others) < len(processes):
        return f"each process but {_format_node_names(instance, others)}"
    noun = "each of the processes" if len(processes) > 1 else "process"
    return f"{noun} {_format_node_names(instance, processes)}"


def _format_links(instance: Instance, entries: Sequence[ProofEntry]) -> str:
    links = {(x.part.process, x.neighbor) for x in entries if x.neighbor is not None}
    if not links:
        return ""
    all_links = {(p, r) for p, _ in links for r in instance.topology.neighbors[p]}
    both_ways = links | {(r, p) for p, r in links}
    return f", for {'each neighbor' if all_links <= both_ways else 'certain neighbors'} `q`"


def _format_node_names(instance: Instance, processes: Iterable[int]) -> str:
    names = [*map(instance.topology.get_node_name, sorted(processes))]
    more = [f"{len(names) - _MAX_NAMED} more"] if len(names) > _MAX_NAMED + 1 else []
    return _format_list(names[:_MAX_NAMED] + more if more else names)


def _format_citation(numbers: Sequence[int]) -> str:
    return f"Lemma{'s' * (len(numbers) > 1)} {_format_list(map(str, numbers))}"


def _format_list(items: Iterable[str], quote: str = "", word: str = "and") -> str:
    *rest, last = [f"{quote}{item}{quote}" for item in items] or ["nothing"]
    return f"{', '.join(rest)} {word} {last}" if rest else last


def _capitalize_sentence(text: str) -> str:
    return text[0].upper() + text[1:]
