"""Build the view of each kind of result, which is a `Document`.

The terminal, the notebook and the page all render these views, and a picture takes its title and
its caption from them.
"""

from collections.abc import Sequence
from dataclasses import replace

from smtstab.claims.questions import Schedule
from smtstab.language.errors import replace_control_characters
from smtstab.model.setup import Setup
from smtstab.render import runs
from smtstab.render.coins import build_expectation_blocks, build_strategy_blocks, format_expectation
from smtstab.render.document import (
    Block,
    Document,
    EvidenceBlock,
    Folded,
    Indented,
    Line,
    Span,
    Verdict,
    mark_verdict,
)  # fmt: skip
from smtstab.render.exhibits import Exhibit
from smtstab.render.headings import (
    describe_schedule,
    format_caption,
    format_count,
    format_result_heading,
)  # fmt: skip
from smtstab.results.data import (
    Bound,
    ClaimResult,
    Finding,
    Merge,
    Report,
    Result,
    Simulation,
    Stuck,
    Trace,
)
from smtstab.results.polynomials import format_interval, format_polynomial, format_terms
from smtstab.results.rechecks import Statement

_MAX_NAME_WIDTH = 24
_MAX_LISTED_OBLIGATIONS = 12
LEGITIMATE = mark_verdict("holds", "legitimate")


def build_result_view(result: Result) -> Document:
    if isinstance(result, Report):
        return build_report_view(result, result.claims)
    return build_bound_view(result) if isinstance(result, Bound) else build_simulation_view(result)


# Claims


def build_report_view(report: Report, claims: Sequence[ClaimResult]) -> Document:
    """Return the view of `claims`, which belong to `report`."""
    verdicts = [build_claim_verdict(claim, report, among=claims) for claim in claims]
    return Document(format_result_heading(report), verdicts, report.warnings)


def build_claim_verdict(
    claim: ClaimResult, report: Report, among: Sequence[ClaimResult] = ()
) -> Verdict:
    """Return the verdict block of `claim`. `among` are all the claims in the same view."""
    verdict = Verdict(
        claim.verdict,
        claim.meaning or claim.reason or "",
        subject=replace_control_characters(claim.name),
        written=" ".join(claim.claim.split()),
        width=min(max((len(other.name) for other in among), default=0), _MAX_NAME_WIDTH),
    )
    if claim.verdict == "skipped":
        verdict.meaning = claim.reason or ""
        return verdict
    if claim and claim.claim.startswith("not "):
        verdict.meaning = f"as claimed, {verdict.meaning}"
    usual = describe_schedule(report.schedule)
    schedule_differences = [part for part in describe_schedule(claim.schedule) if part not in usual]
    rounds = claim.broken is not None and claim.broken.obligation == "rounds"
    lemma_notes = (
        [replace_control_characters(f"lemma {claim.loops or ''}".strip())] if claim.lemma else []
    )
    verdict.notes = [*lemma_notes, *schedule_differences, *_describe_provenance(claim)]
    verdict.details = _build_details(claim, build_claim_exhibit(claim, report), rounds)
    verdict.minor = bool(claim) and len(among) > 1 and not claim.explanation
    return verdict


def build_claim_exhibit(claim: ClaimResult, report: Report) -> Exhibit:
    message = claim.broken.message if claim.broken else None
    cause = (
        f": {Exhibit(claim.get_witness_setup(report.model)).name_saved_text(message)}"
        if message
        else ""
    )
    exhibit = _build_exhibit(claim, report.model, f"{claim.claim} {claim.verdict}{cause}")
    exhibit.claim, exhibit.merges = claim.claim, claim.merges
    if claim.merges:
        exhibit.caption = format_caption(exhibit.setup)  # no daemon has a part in a merge
    return exhibit


# Bounds


def build_bound_view(bound: Bound) -> Document:
    details = _build_details(bound, build_bound_exhibit(bound), rounds=True)
    if bound.verdict == "unknown" and bound.trace:
        details.insert(0, Line("the slowest computation that was found:"))
    details = build_expectation_blocks(bound, details) if bound.expected else details
    verdict = Verdict(
        bound.verdict, describe_bound(bound), notes=_describe_provenance(bound), details=details
    )
    return Document(format_result_heading(bound), [verdict], bound.warnings)


def build_bound_exhibit(bound: Bound) -> Exhibit:
    is_open = bound.verdict == "unknown" and bound.trace
    description = describe_worst_case(bound) if is_open else describe_bound(bound)
    exhibit = _build_exhibit(bound, bound.model, description[:1].upper() + description[1:])
    exhibit.until = bound.until
    exhibit.claim = f"satisfies({bound.spec})" if bound.spec else None
    return exhibit


def describe_bound(bound: Bound) -> str:
    if bound.terms:
        return f"{describe_worst_case(bound)}, on {bound.scope.describe_network(bound.model)}"
    if bound.polynomial:
        return f"{describe_worst_case(bound)}, for every allowed N ≥ {bound.from_n}"
    if bound.verdict != "unknown":
        return describe_worst_case(bound)
    proved = format_interval(bound.lower, bound.upper)
    interval = f"; the worst case is {proved} {bound.unit}" if proved else ""
    return f"{bound.reason}{interval}"


def describe_worst_case(bound: Bound | Statement) -> str:
    goal = "recovery" if bound.until == "legitimate" else f"reaching `{bound.until}`"
    goal += f" to the weakest invariant of {bound.spec}" if bound.spec is not None else ""
    goal += f" from `{bound.start}`" if bound.start is not None else ""
    if bound.faults is not None:
        goal += f" after at most {bound.faults} {'fault' if bound.faults == '1' else 'faults'}"
    if bound.among is not None:
        goal += f", counting only the processes `{bound.among}`,"
    goal = replace_control_characters(goal)
    units = bound.unit or "steps"
    if bound.expectation:
        return format_expectation(bound, goal, units)
    if bound.terms:
        return f"{goal} takes at most {format_terms(bound.terms)} {units}"
    if bound.polynomial:
        return f"{goal} takes at most {format_polynomial(bound.polynomial)} {units}"
    if bound.verdict == "bounded":
        unit = units.removesuffix("s") if bound.value == 1 else units
        return f"{goal} takes {bound.value} {unit} in the worst case"
    if bound.verdict == "unbounded":
        return f"{goal} is certain, but can take any number of {units}"
    if bound.verdict == "diverges":
        return f"{goal} can fail to happen"
    if proved := format_interval(bound.lower, bound.upper):
        return f"{goal} takes {proved} {units} in the worst case"
    return f"it is unknown how many {units} {goal} takes"


# What claims and bounds share


def _describe_provenance(finding: Finding) -> list[str]:
    return [*filter(None, [finding.engine]), f"{finding.seconds:.1f} s"]


def _build_exhibit(finding: Finding, model: Setup, title: str) -> Exhibit:
    setup = finding.get_witness_setup(model)
    exhibit = Exhibit(setup, finding.trace, ids=finding.ids, title=title.replace("`", ""))
    notes = [exhibit.describe_repeat()] if finding.trace and finding.trace.repeat else []
    exhibit.caption = format_caption(setup, *describe_schedule(finding.schedule), *notes)
    return exhibit


def _build_details(finding: Finding, exhibit: Exhibit, rounds: bool) -> list[Block]:
    """Return the broken obligation, the evidence and the explanation of `finding`."""
    blocks: list[Block] = []
    if broken := finding.broken:
        size = f"at N={finding.n}, " if finding.n is not None else ""
        size = f"on {exhibit.setup.topology}, " if finding.edges else size
        location = (
            f" ({broken.file}:{broken.line})" if broken.file and broken.file[0] != "<" else ""
        )
        blocks.append(Line(f"{size}{exhibit.name_saved_text(broken.message)}{location}"))
    if exhibit.trace or exhibit.merges:
        blocks.append(EvidenceBlock(exhibit, rounds))
    if exhibit.trace and (breach := exhibit.trace.breach):
        message = exhibit.name_saved_text(breach.message)
        onward = replace(exhibit, trace=breach.trace, title=message.replace("`", ""))
        description = f"from its last state outside the invariant the spec can break: {message}"
        blocks += [Line(replace_control_characters(description)), EvidenceBlock(onward, False)]
    if finding.trace and finding.trace.strategy:
        blocks += build_strategy_blocks(finding.trace.strategy, exhibit)
    if finding.stuck:
        blocks += _build_stuck_blocks(finding, finding.stuck, exhibit)
    return blocks + _build_explanation(finding) + _build_progress_blocks(finding, exhibit)


def build_stuck_exhibit(stuck: Stuck, model: Setup) -> Exhibit:
    setup, title = stuck.get_setup(model), stuck.message.replace("`", "")
    title = title[:1].upper() + title[1:]
    return Exhibit(setup, stuck.trace, ids=stuck.ids, title=title, caption=format_caption(setup))


def _build_stuck_blocks(finding: Finding, stuck: Stuck, exhibit: Exhibit) -> list[Block]:
    """Return the states that break a hint, with the values of its rank and of the defs in each."""
    if not stuck.trace:
        return []
    blocks: list[Block] = []
    if not finding.broken:  # A wrong stair has shown its states already.
        example = build_stuck_exhibit(stuck, exhibit.setup)
        where = f"on {example.setup.topology}, " if stuck.edges or stuck.n else ""
        blocks = [
            Line(replace_control_characters(f"{where}{stuck.message}")),
            EvidenceBlock(example, False),
        ]
    rows = {name: [value] for name, value in stuck.variables.items()}
    rows |= ({"rank": stuck.rank} if stuck.rank else {}) | stuck.defs
    blocks += (
        Line(
            Span(replace_control_characters(f"{name}:"), "dim"),
            " " + replace_control_characters(" → ".join(values)),
        )
        for name, values in rows.items()
    )
    if stuck.reachable is not None:
        negation = "" if stuck.reachable else " not"
        blocks.append(Line(f"state 0 is{negation} reachable from the start"))
    return blocks


def _build_progress_blocks(finding: Finding, exhibit: Exhibit) -> list[Block]:
    """Return how far an `unknown` verdict got, by obligation, and what the user can try next."""
    obligations = finding.obligations
    if len(obligations) > _MAX_LISTED_OBLIGATIONS:
        # A clause with loops has an obligation for each process, so list the first open ones.
        obligations = [each for each in obligations if each.verdict != "holds"]
        obligations = obligations[:_MAX_LISTED_OBLIGATIONS]
    blocks: list[Block] = [
        Line(
            mark_verdict(
                each.verdict,
                replace_control_characters(
                    f"{exhibit.name_saved_text(each.label)}: {each.verdict}"
                ),
            )
        )
        for each in obligations
    ]
    if len(obligations) < len(finding.obligations):
        proved_count = sum(each.verdict == "holds" for each in finding.obligations)
        blocks.append(Line(f"{proved_count} of {len(finding.obligations)} obligations hold"))
    return blocks + [
        Line(Span("try:", "dim"), f" {replace_control_characters(text)}") for text in finding.advice
    ]


def _build_explanation(finding: Finding) -> list[Block]:
    """Return the lemmas of the proof in `finding`, if `--explain` requested them."""
    if finding.explanation is None or finding.broken:
        return []
    if not finding.explanation:
        return [] if finding.reason else [Line(Span("no proof in lemmas was found", "dim"))]
    blocks: list[Block] = []
    for number, lemma in enumerate(finding.explanation, 1):
        blocks.append(
            Line(
                Span(f"Lemma {number}.", "strong"),
                f" {replace_control_characters(lemma.statement)}",
            )
        )
        blocks.append(
            Indented(
                [Line(Span("Proof.", "dim"), f" {replace_control_characters(lemma.reason)}")], by=2
            )
        )
    return blocks


# Computations


def build_trace_view(trace: Trace, setup: Setup, ids: list[int] | None) -> Document:
    return Document(None, [EvidenceBlock(Exhibit(setup, trace, ids=ids), rounds=True)])


def build_merge_view(merge: Merge, setup: Setup, ids: list[int] | None) -> Document:
    return Document(None, [EvidenceBlock(Exhibit(setup, merges=[merge], ids=ids))])


def build_simulation_view(run: Simulation) -> Document:
    trace, legitimate_flags = run.trace, run.legitimate or []
    remarks = {
        k: LEGITIMATE if is_legitimate else mark_verdict("fails", "no longer legitimate")
        for k, is_legitimate in enumerate(legitimate_flags)
        if is_legitimate != (k > 0 and legitimate_flags[k - 1])
    }
    blocks: list[Block] = [Indented([EvidenceBlock(build_simulation_exhibit(run), True, remarks)])]
    if run.runs:
        blocks = [*runs.build_blocks(run.runs), Folded("the slowest run", blocks)]
        return Document(format_result_heading(run), blocks, run.model.warnings)
    if True in legitimate_flags:
        k = legitimate_flags.index(True)
        when = f"from state {k}, after {_format_counts(trace, k)}" if k else "from the start"
        lapse = (
            ""
            if all(legitimate_flags[k:])
            else f", but not in state {legitimate_flags.index(False, k)}"
        )
        blocks.append(Line(f"legitimate {when}{lapse}"))
    elif legitimate_flags:
        blocks.append(Line(f"not legitimate after {_format_counts(trace, len(trace.moves))}"))
    if run.deadlocked:
        blocks.append(Line(f"no process is enabled in state {len(trace.moves)}"))
    return Document(format_result_heading(run), blocks, run.model.warnings)


def build_simulation_exhibit(run: Simulation) -> Exhibit:
    setting = describe_schedule(Schedule(run.daemon, "none", run.environment), fairness=False)
    title, below = f"A computation with seed {run.seed}", format_caption(run.model, *setting)
    title = f"The slowest of {len(run.runs.steps)} runs with seed {run.seed}" if run.runs else title
    return Exhibit(run.model, run.trace, ids=run.ids, title=title, caption=below)


def _format_counts(trace: Trace, k: int) -> str:
    """Return the numbers of steps, moves and rounds before state `k` of `trace`."""
    steps = [step for step in trace.moves[:k] if not step[0].environment]
    moves, rounds = sum(map(len, steps)), sum(start < k for start in trace.rounds)
    details = f"{format_count(moves, 'move')}, {format_count(rounds, 'round')}"
    return f"{format_count(len(steps), 'step')} ({details})"
