"""From the arguments of a sweep to its result."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any, Literal

from smtstab.api.calls import raise_if_interrupted
from smtstab.api.grid import Grid, InstanceRanges, Point
from smtstab.api.keywords import document_options, split_keywords, split_values
from smtstab.api.loading import Ids, ModelTexts, read_texts
from smtstab.api.model import Model
from smtstab.api.outputs import print_note, validate_outputs, write_outputs
from smtstab.claims.kinds import plan_claim, plan_recovery
from smtstab.claims.questions import Schedule
from smtstab.claims.sketches import require_independent_of_holes
from smtstab.language import core
from smtstab.language.constructors import TRUE
from smtstab.language.errors import ModelError
from smtstab.language.holes import require_no_holes
from smtstab.model.setup import analyse
from smtstab.networks.topology import Topology
from smtstab.options import convert_integer, get_declarations, parse_options
from smtstab.results.pending import resolve_focus_spec, resolve_goal, select_claims
from smtstab.sweeping.conjectures import ConjectureSet, find_conjectures
from smtstab.sweeping.locks import lock_files
from smtstab.sweeping.outcome import SweepPlan
from smtstab.sweeping.progress import show_progress
from smtstab.sweeping.records import RowTable
from smtstab.sweeping.result import ROW_FORMATS, Sweep, require_sweep_format
from smtstab.sweeping.rows import (
    Row,
    SweepQuestion,
    compute_row_key,
    create_blank_row,
    restore_error,
)
from smtstab.sweeping.runners import run_instances
from smtstab.sweeping.samples import SampleRunner
from smtstab.sweeping.saving import RowFile, RowStore
from smtstab.workers.logs import log_to_file
from smtstab.workers.supervisor import INTERRUPTED

type _Path = str | os.PathLike[str]


@document_options("sweep")
def sweep(
    source: _Path | Model,
    /,
    *claims: str,
    topology: Any = None,
    ids: Ids = None,
    output: _Path | Sequence[_Path] = (),
    **keywords: Any,
) -> Sweep:
    """Decide claims, or with `unit` find bounds, on many instances of a model.

    The `keywords` are options and params. A param is an integer, several, or text such as `"3..8"`
    or `"N-1..N"`. `topology`, `daemon`, `fairness` and `per` may be lists, and a topology may be
    `"connected(5)"` or `"trees(8)"`. `timeout` and `memory` are for each instance. Saved results
    are reused, unless `fresh`.
    """
    texts = source.texts if isinstance(source, Model) else read_texts(source)
    program = analyse(texts.text, texts.file, texts.components).program
    options, params = split_keywords("sweep", keywords, program)
    ranges = InstanceRanges(params, topology, ids)
    if isinstance(source, Model):
        ranges = source.complete_instances(ranges)
    paths = [Path(p) for p in ([output] if isinstance(output, str | os.PathLike) else output)]
    result, write_errors = execute_sweep(texts, ranges, {"claims": claims, **options}, paths)
    for error in write_errors:
        print_note(str(error))
    raise_if_interrupted(result, [INTERRUPTED] if result.is_interrupted else [])
    return result


def execute_sweep(
    texts: ModelTexts, ranges: InstanceRanges, keywords: Mapping[str, Any], outputs: Sequence[Path]
) -> tuple[Sweep, list[ModelError]]:
    """Return the result under the options in `keywords`, and the errors of writing `outputs`.

    After Ctrl-C, the rows that are done are written, and the result `is_interrupted`.
    """
    plan = _plan_sweep(texts, ranges, keywords)
    options = plan.question.options
    extensions = {path: require_sweep_format(path, plan.question) for path in outputs}
    validate_outputs(outputs, plan.inputs, options.log)
    paths = list({os.path.realpath(path): path for path in outputs}.values())
    files = {path: RowFile(path, plan.table) for path in paths if extensions[path] in ROW_FORMATS}
    with log_to_file(options.log), lock_files(files):
        store = RowStore(plan.digest, list(files.values()))
        rows = store.resume(plan.points, options.fresh)
        try:
            _solve_remaining(plan, store, rows)
            ordered_rows = [rows[key] for key in plan.points]
            _require_an_instance(plan.question, ordered_rows)
            samples = SampleRunner(plan, ordered_rows, store)
            points = list(plan.points.values())
            conjectures = find_conjectures(plan.question, points, ordered_rows, samples.solve)
            result = Sweep(plan, ordered_rows, conjectures, is_interrupted=False)
        except KeyboardInterrupt:
            result = _create_partial_result(plan, store, rows)

        def write(path: Path) -> None:
            if path in files:
                finished_rows = [rows[key] for key in plan.points if key in rows]
                files[path].write_rows(finished_rows, store.list_superseded(rows))
            else:
                result.export(path)

        return result, write_outputs(paths, write)


def _plan_sweep(
    texts: ModelTexts, ranges: InstanceRanges, keywords: Mapping[str, Any]
) -> SweepPlan:
    question, schedules = _parse_question(texts, ranges.ids, keywords)
    module, options = question.module, question.options
    expressions = _get_expressions(question, schedules[0])
    grid = Grid(module, ranges.params, expressions, question.ids, options.every_numbering)
    digest, points = question.compute_digest(), grid.list_points(ranges.topology, schedules)
    claims = [] if question.unit else select_claims(module, options.claims, options.only)
    table = RowTable(
        list(grid.ranges.items),
        [claim.name for claim in claims],
        with_per=any(schedule.per != "process" for schedule in schedules),
        expected=options.expected,
    )
    return SweepPlan(
        question=question, digest=digest, families=grid.families, table=table,
        points={compute_row_key(digest, point): point for point in points},
        param_ranges=grid.ranges.texts, inputs=(*texts.inputs, *grid.inputs),
    )  # fmt: skip


def _parse_question(
    texts: ModelTexts, ids: Any, keywords: Mapping[str, Any]
) -> tuple[SweepQuestion, list[Schedule]]:
    """Return the question, and a schedule for each combination of the sweepable options."""
    swept = {
        name: split_values(keywords.get(name)) or [None]
        for name, declaration in get_declarations("sweep").items()
        if declaration.is_sweepable
    }
    options = parse_options("sweep", {**keywords, **dict.fromkeys(swept)})
    goal_options = (keywords.get("unit"), options.until)
    is_bound = goal_options != (None, None) or options.focus or options.expected
    if is_bound and (options.claims or options.only):
        raise ModelError("a sweep either judges claims or, with a unit, finds bounds; not both")
    question = SweepQuestion(
        text=texts.text, file=texts.file, components=texts.components, ids=_parse_ids(ids),
        unit=options.unit if is_bound else None, options=options,
    )  # fmt: skip
    variants = (
        parse_options(
            "sweep", {"environment": options.environment, **dict(zip(swept, values, strict=True))}
        )
        for values in product(*swept.values())
    )
    schedules = (variant.get_schedule(question.module.program) for variant in variants)
    return question, list(dict.fromkeys(schedules))


def _parse_ids(ids: Any) -> list[int] | Literal["any"] | None:
    if ids is None or (isinstance(ids, str) and ids == "any"):
        return None if ids is None else "any"
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        raise ModelError(f"the ids must be `any` or a list of integers, not {ids!r}")
    return [convert_integer(f"ids[{index}]", value) for index, value in enumerate(ids)]


def _get_expressions(question: SweepQuestion, schedule: Schedule) -> Sequence[core.Expr]:
    """Return the expressions of the claims or of the goal, validated once for all instances."""
    module, options = question.module, question.options
    if question.unit:
        require_no_holes(module.program)
        spec = resolve_focus_spec(module, options.until, question.unit, options.focus)
        goal = TRUE if spec else resolve_goal(module, options.until)
        return plan_recovery(goal, schedule, options.focus.resolve_options(module)).written
    claims = select_claims(module, options.claims, options.only)
    plans = [plan_claim(module, claim, schedule) for claim in claims]
    for plan in plans:
        require_independent_of_holes(module, plan)
    return [*plan.written for plan in plans]


def _solve_remaining(plan: SweepPlan, store: RowStore, rows: dict[str, Row]) -> None:
    """Add a row to `rows` and to `store` for each point that has none."""
    total = len(plan.points)
    if rows:
        print_note(f"{len(rows)} of {total} results were saved earlier; `--fresh` finds them anew")
    # Small instances first, so that a sweep that is stopped has covered the most.
    keys = sorted(plan.points, key=lambda key: _estimate_size(plan.points[key]))
    remaining = {key: plan.points[key] for key in keys if key not in rows}
    failing_count = sum(row.is_failing for row in rows.values())
    with (
        closing(run_instances(plan.question, remaining)) as new_rows,
        show_progress(len(rows), total) as update_progress,
    ):
        for row in new_rows:
            rows[row.key] = row
            store.append_row(row)
            failing_count += row.is_failing
            update_progress(len(rows), failing_count)


def _estimate_size(point: Point) -> tuple[int, ...]:
    network = point.topology
    size = network.size if isinstance(network, Topology) else point.params.get("N", 0)
    return size, *point.params.values()


def _create_partial_result(plan: SweepPlan, store: RowStore, rows: Mapping[str, Row]) -> Sweep:
    if store.is_saving:
        progress = f"{len(rows)} of {len(plan.points)}"
        print_note(f"stopped after {progress}; run the same sweep again to resume")
    all_rows = [
        rows[key] if key in rows else create_blank_row(key, point, INTERRUPTED)
        for key, point in plan.points.items()
    ]
    return Sweep(plan, all_rows, ConjectureSet(), is_interrupted=True)


def _require_an_instance(question: SweepQuestion, rows: list[Row]) -> None:
    """Raise `ModelError` if no instance ran, since the input as a whole is then invalid."""
    if all(row.verdict in ("skipped", "error") and row.result is None for row in rows):
        for row in rows:
            if row.error is not None:
                raise restore_error(row.error, question)
        raise ModelError(f"every instance is ruled out: {rows[0].reason}")
