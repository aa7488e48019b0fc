"""Filling the holes of a model."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from smtstab.api.grid import Grid, InstanceRanges, Point
from smtstab.api.outputs import validate_outputs
from smtstab.api.results import Exportable, PublicBound, PublicReport
from smtstab.api.setups import Ids, ModelTexts, build_instance
from smtstab.claims.kinds import plan_claim
from smtstab.language.components import relocate_uses
from smtstab.language.errors import ModelError
from smtstab.language.holes import find_holes
from smtstab.model.any_graph import instantiate_on_graph
from smtstab.model.setup import Setup, analyse
from smtstab.networks.topology import UnmetRequirement, build_topology
from smtstab.options import Options
from smtstab.render.document import Document
from smtstab.render.synthesis import build_synthesis_view
from smtstab.results import synthesis as data
from smtstab.results.data import RESULT_FORMAT
from smtstab.results.files import write_atomically
from smtstab.results.outputs import Inputs
from smtstab.results.pending import get_versions, resolve_goal, select_claims
from smtstab.scopes import EVERY_TREE
from smtstab.sketches.families import require_one_family


class ExportableSynthesis(Exportable, data.Synthesis, kw_only=True):
    """A result of `synthesize` that can show and write itself."""

    reports: list[PublicReport] = msgspec.field(default_factory=list)  # type: ignore[assignment]
    bounds: list[PublicBound] = msgspec.field(default_factory=list)  # type: ignore[assignment]

    def export(
        self, path: str | os.PathLike[str], claim: str | None = None, *, states: object = None
    ) -> None:
        """Write the filled model, to a `.stab` file, or the whole result, to a `.json` file."""
        if states is not None:
            raise ModelError("a synthesis has no trace to take states from")
        validate_outputs([file := Path(path)], self._inputs)
        if require_format(file) == ".json":
            write_atomically(file, self.to_json() + "\n")
        elif self.text is None:
            raise ModelError(f"cannot write {file}: no filling was found")
        else:
            sketch_directory = Path(self.instances[0].file).parent
            write_atomically(file, relocate_uses(self.text, sketch_directory, file.parent))

    def _create_view(self) -> Document:
        return build_synthesis_view(self)


def require_format(path: Path) -> str:
    if (extension := path.suffix.lower()) not in (".stab", ".json"):
        raise ModelError(f"cannot write a filling to {path}; end the name in .stab or .json")
    return extension


def create_pending_synthesis(
    texts: ModelTexts, ranges: InstanceRanges, options: Options
) -> tuple[data.Synthesis, Inputs]:
    """Return the `unknown` result that states the problem, and the files that were read for it."""
    module = analyse(texts.text, texts.file, texts.components)
    schedule, params = options.get_schedule(module.program), dict(ranges.params)
    if not find_holes(module.program):
        example = "write one as in `def next: 0..2 = ?(x[left], x)`, or use `check`"
        raise ModelError(f"the model has no hole to fill; {example}")
    least = None if options.least is None else _parse_least(options.least, params)
    if least == "N" and options.scope.is_family:
        raise ModelError("a filling for every size has no least N")
    if options.minimize is not None:
        resolve_goal(module, None)
    claims = select_claims(module, options.claims, options.only)
    expressions = [*plan_claim(module, claim, schedule).written for claim in claims]
    grid = Grid(module, params, expressions, ranges.ids, options.every_numbering)
    instances, unmet = _build_setups(
        texts, ranges.ids, grid.list_points(ranges.topology, [schedule]), least
    )
    if options.scope == EVERY_TREE and ranges.topology is None:
        instances = list(map(_ensure_tree, instances))
    warnings = [warning for setup in instances for warning in setup.warnings]
    warnings += [f"some instances are left out, since {unmet.message}"] if unmet else []
    warnings += [
        f"`{each.kind}` has each graph in one numbering, but {each.caveat[1]} reads numbers"
        for each in grid.families
        if each.caveat and not each.every_numbering
    ]
    result = data.Synthesis(
        format=RESULT_FORMAT, verdict="unknown", text=None, instances=instances,
        params=data.get_common_params(instances, options.scope), claims=list(options.claims),
        only=list(options.only), scope=options.scope.key, least=least, versions=get_versions(),
        minimize=options.minimize,
        engine=options.engine,
        warnings=list(dict.fromkeys(warnings)), **schedule._asdict(),
    )  # fmt: skip
    for group in result.group_instances().values():
        require_one_family(group, options.scope)
    return result, (*texts.inputs, *grid.inputs)


def _build_setups(
    texts: ModelTexts, ids: Ids, points: Sequence[Point], least: str | None
) -> tuple[list[Setup], UnmetRequirement | None]:
    """Return the setups of the `points` that the model allows, and the first unmet requirement.

    A value of the param `least` is dropped whole if it excludes an instance that another value
    allows, since no filling at that value serves all the instances.
    """
    allowed, excluded, first_error = [], [], None
    for point in points:
        params = {name: point.params[name] for name in point.swept_params}
        least_value = params.get(least or "")
        instance_key = point.topology, *(item for item in params.items() if item[0] != least)
        try:
            setup = build_instance(texts, params, point.topology, ids)[0]
            allowed.append((least_value, instance_key, setup))
        except UnmetRequirement as error:
            excluded.append((least_value, instance_key))
            first_error = first_error or error
    required_keys = {key for _, key, _ in allowed}
    dropped_values = {value for value, key in excluded if key in required_keys}
    setups = [setup for value, _, setup in allowed if value not in dropped_values]
    if first_error and not setups:
        raise first_error
    return setups, first_error


def _ensure_tree(setup: Setup) -> Setup:
    """Return `setup` if its network is a tree, and otherwise the model on a chain of its size."""
    is_tree = len(setup.edges) < setup.size
    return setup if is_tree else instantiate_on_graph(setup, build_topology("chain", [setup.size]))


def _parse_least(text: str, params: dict[str, Any]) -> str:
    """Return the name of the param in `text`, and add its values to `params`."""
    if not (match := re.fullmatch(r"\s*([^\s=]+)\s*(?:=(.+))?", str(text))):
        raise ModelError(f"the least value is asked for as in K=2..6, not `{text}`")
    name, values = match.groups()
    if values is None and name not in params:
        raise ModelError(f"say which values of `{name}` to try, as in {name}=2..6")
    params[name] = values or params[name]
    return name
