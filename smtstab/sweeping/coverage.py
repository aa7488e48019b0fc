"""How much of a family of networks, such as `connected(5)`, a sweep has really decided."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from smtstab.api.grid import GraphFamily, Point
from smtstab.language.errors import format_value
from smtstab.networks.topology import Topology
from smtstab.render.headings import format_count
from smtstab.sweeping.rows import Row

_NOUNS = {"connected": "connected graph", "trees": "tree"}


class Coverage(Struct, kw_only=True):
    """An entry of `covered` in a sweep's JSON. docs/sweeps.md describes each key."""

    family: str
    sizes: list[int]
    complete_sizes: list[int]
    numberings: Literal["all", "irrelevant", "some"]
    hidden_ids: bool
    complete: bool
    instances: int
    decided: int
    unknown: int
    skipped: int
    errors: int
    with_skipped_claims: int
    vacuous: int

    def __bool__(self) -> bool:
        return self.complete


def measure_coverage(family: GraphFamily, points: Sequence[Point], rows: Sequence[Row]) -> Coverage:
    """Return the coverage of `family`, where `rows[k]` answers `points[k]`."""
    members = [
        (point.topology.size, row)
        for point, row in zip(points, rows, strict=True)
        if isinstance(point.topology, Topology) and point.topology in family.networks
    ]
    counts = Counter(_classify_row(row) for _, row in members)
    sizes = {size for size, _ in members}
    incomplete_sizes = {size for size, row in members if _classify_row(row) != "decided"}
    numberings: Literal["all", "irrelevant", "some"] = "some" if family.caveat else "irrelevant"
    numberings = "all" if family.every_numbering else numberings
    return Coverage(
        family=family.kind,
        sizes=sorted(sizes),
        complete_sizes=sorted(sizes - incomplete_sizes),
        numberings=numberings,
        hidden_ids=family.caveat is not None
        and not _reads_ids(family)
        and not _reads_weights(family),
        complete=bool(members) and not incomplete_sizes and numberings != "some",
        instances=len(members),
        decided=counts["decided"],
        unknown=counts["unknown"],
        skipped=counts["skipped"],
        vacuous=sum(row.vacuous for _, row in members),
        errors=counts["error"],
        with_skipped_claims=sum(
            _classify_row(row) == "decided" and "skipped" in row.claims.values()
            for _, row in members
        ),
    )


def describe_coverage(family: GraphFamily, coverage: Coverage) -> str:
    """Return the text of the line `covered:`, with what is missing first."""
    noun, parts = _NOUNS[family.kind], []
    if not coverage.instances:
        return f"no {noun}, since the params rule out each size"
    if incomplete_sizes := sorted(set(coverage.sizes) - set(coverage.complete_sizes)):
        gaps = {
            "unknown": coverage.unknown,
            "skipped": coverage.skipped,
            "in error": coverage.errors,
        }
        gap_counts = ", ".join(f"{count} {word}" for word, count in gaps.items() if count)
        share = (
            f"{coverage.decided} of {format_count(coverage.instances, 'instance')} ({gap_counts})"
        )
        parts.append(f"{share}, so NOT all {noun}s of {_format_sizes(incomplete_sizes)} nodes")
    if coverage.complete_sizes:
        sizes = _format_sizes(coverage.complete_sizes)
        parts.append(f"every {noun} of {sizes} nodes{_describe_extent(family)}")
    line = "; ".join(parts) + _describe_numbering(family, coverage)
    if coverage.with_skipped_claims:
        line += f"; a claim was skipped in {format_count(coverage.with_skipped_claims, 'instance')}"
    if coverage.vacuous:
        line += f"; the verdict is vacuous in {format_count(coverage.vacuous, 'instance')}"
    return line


def _classify_row(row: Row) -> str:
    """Return how `row` counts. A failing row with another claim unknown is `unknown`."""
    if row.verdict in ("skipped", "error"):
        return row.verdict
    return "decided" if row.is_final else "unknown"


def _describe_extent(family: GraphFamily) -> str:
    if family.every_numbering:
        return ", in every numbering"
    positions = ", with each special process at every position" if family.is_marked else ""
    return f" up to isomorphism{positions}"


def _describe_numbering(family: GraphFamily, coverage: Coverage) -> str:
    if not coverage.decided:
        return ""
    if family.caveat is None:
        return "" if family.every_numbering else "; no verdict depends on the numbering"
    construct, at = family.caveat
    cause = f"{construct} ({at.source.name}:{at.line})"
    if not family.every_numbering:
        advice = (
            "`--ids any` or `--every-numbering`" if _reads_ids(family) else "`--every-numbering`"
        )
        return f", but NOT every numbering: {cause}; use {advice}"
    if coverage.hidden_ids:
        return (
            f", but NOT every order of ports: {cause}, and ordering neighbors by index gives "
            "hidden ids, which an anonymous network lacks; `ports any` orders them by port"
        )
    return ""


def _reads_ids(family: GraphFamily) -> bool:
    return family.caveat is not None and family.caveat[0].startswith("`id`")


def _reads_weights(family: GraphFamily) -> bool:
    return family.caveat is not None and family.caveat[0].startswith("`weight`")


def _format_sizes(sizes: list[int]) -> str:
    is_range = len(sizes) > 1 and sizes[-1] - sizes[0] == len(sizes) - 1
    return f"{sizes[0]} to {sizes[-1]}" if is_range else format_value(sizes).strip("[]")
