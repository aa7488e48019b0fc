"""The instances that ranges of params and families of networks stand for."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from smtstab.api.ranges import (
    ParamRanges,
    ParamSetting,
    enforce_instance_limit,
    evaluate_range,
    get_param_names,
    split_at_commas,
)
from smtstab.api.setups import Ids
from smtstab.claims.questions import Schedule
from smtstab.language import core
from smtstab.language.errors import ModelError, Position, create_unknown_name_error
from smtstab.language.module import Module
from smtstab.language.symmetry import analyse_symmetry
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import Instance
from smtstab.model.scopes import Moment, Scope
from smtstab.model.sizing import evaluate_topology, list_sizing_params
from smtstab.networks.topology import Topology, build_topology
from smtstab.results.outputs import Input
lazy from smtstab.networks.families import MAX_NUMBERED_SIZES, MAX_SIZES, enumerate_networks
lazy from smtstab.networks.files import from_networkx, read_graph

_FAMILIES = ("connected", "trees")
_MARK_FUEL = 10**5  # evaluation steps; a mark is a small constant expression
_SHAPES = ("chain", "ring", "star", "complete", "grid", "graph")


class InstanceRanges(NamedTuple):
    """The instances that a user asks for: ranges of `params`, families of topologies, and `ids`."""

    params: Mapping[str, Any] = frozendict()
    topology: Any = None
    ids: Ids = None


class Point(NamedTuple):
    """One instance. `swept_params` names the params that the sweep sets, and `series` has what the
    points of one growth curve share, by param or setting.
    """

    params: dict[str, int]
    swept_params: tuple[str, ...]
    topology: Topology | str | None
    schedule: Schedule
    series: dict[str, str]


class GraphFamily(NamedTuple):
    """The `networks` that `connected(n)` or `trees(n)` stood for.

    It `is_marked` if the model singles out some process. `caveat` is the first thing in the model
    that reads the numbering in any other way, with its position.
    """

    kind: str
    networks: set[Topology]
    every_numbering: bool
    is_marked: bool
    caveat: tuple[str, Position] | None


class Grid:
    """Lists the points of a sweep, and records the `families` and the `inputs` behind them."""

    def __init__(
        self,
        module: Module,
        params: Mapping[str, Any],
        expressions: Sequence[core.Node],
        ids: Ids,
        every_numbering: bool,
    ) -> None:
        self.module, self.expressions, self.every_numbering = module, expressions, every_numbering
        self.ranges, self.swept_params = ParamRanges(module, params), tuple(params)
        self.ids = "any" if ids is None and module.program.ids == "any" else ids
        self.families: list[GraphFamily] = []
        self.inputs: list[Input] = []

    def list_points(self, topologies: Any, schedules: Sequence[Schedule]) -> list[Point]:
        points_by_key: dict[Any, Point] = {}
        for entry in _iterate_topologies(topologies, self._read_graph):
            for label, network, setting in self._expand_topology(entry):
                for schedule in schedules:
                    series = {"topology": label, **setting.steps}
                    series |= {"daemon": schedule.daemon, "fairness": schedule.fairness}
                    series |= {"fairness per": schedule.per}
                    point = Point(setting.values, self.swept_params, network, schedule, series)
                    points_by_key.setdefault((network, *setting.values.values(), schedule), point)
                enforce_instance_limit(len(points_by_key))
        if not points_by_key:
            raise ModelError("the sweep has no instance: a range is empty, or N fits no topology")
        if self.every_numbering and not self.families:
            raise ModelError("every numbering is tried only for `connected(n)` and `trees(n)`")
        return sorted(points_by_key.values(), key=lambda point: schedules.index(point.schedule))

    def _expand_topology(
        self, entry: Any
    ) -> Iterator[tuple[str, Topology | str | None, ParamSetting]]:
        if isinstance(entry, Topology):
            yield from ((entry.name, entry, each) for each in self.ranges.iterate_settings(entry))
        elif entry is None:
            yield from (("", None, setting) for setting in self.ranges.iterate_settings())
        else:
            call = self.module.topology(entry)
            if call.arguments is None or (call.loops and call.name != "graph"):
                raise ModelError("a topology looks like `ring(3..8)` or `trees(6)`", call.at)
            if call.name in _FAMILIES:
                yield from ((entry, *each) for each in self._iterate_family(call))
            elif call.name not in _SHAPES:
                raise create_unknown_name_error(
                    "topology", call.name, [*_SHAPES, *_FAMILIES], call.at
                )
            elif get_param_names(call):
                yield from (
                    (entry, entry, setting) for setting in self._iterate_sized_settings(call)
                )
            else:
                for network in self._iterate_shapes(call):
                    yield from ((entry, network, e) for e in self.ranges.iterate_settings(network))

    def _iterate_sized_settings(self, call: core.TopologyTerm) -> Iterator[ParamSetting]:
        """Yield the settings of a topology such as `grid(2, K)`, whose size a range may use."""
        used_params = get_param_names(call)
        for setting in self.ranges.iterate_settings():
            values, network = setting.values, None
            if set(list_sizing_params(self.module)) - {*used_params, *self.swept_params}:
                with suppress(ModelError):  # the instance will report it
                    network = evaluate_topology(Instance(self.module, values), call)
            for each in [setting] if network is None else self.ranges.iterate_settings(network):
                if all(each.values[name] == values[name] for name in used_params):
                    yield each

    def _iterate_shapes(self, call: core.TopologyTerm) -> Iterator[Topology]:
        arguments = call.arguments or ()
        if call.name == "graph":
            yield evaluate_topology(Instance(self.module), call)
        else:
            for sizes in product(*(evaluate_range(self.module, a, {}) for a in arguments)):
                yield build_topology(call.name, sizes, call.at)

    def _iterate_family(self, call: core.TopologyTerm) -> Iterator[tuple[Topology, ParamSetting]]:
        kind, arguments = call.name, call.arguments or ()
        if len(arguments) != 1 or get_param_names(call):
            raise ModelError(f"write `{kind}(5)` for sizes up to 5, or `{kind}(4..5)`", call.at)
        sizes = evaluate_range(self.module, arguments[0], {})
        sizes = sizes if isinstance(arguments[0], core.Range) else range(2, sizes.stop)
        max_size = (MAX_NUMBERED_SIZES if self.every_numbering else MAX_SIZES)[kind]
        if not sizes or sizes[0] < 2 or sizes[-1] > max_size:
            qualifier = " in every numbering" if self.every_numbering else ""
            raise ModelError(f"`{kind}`{qualifier} takes sizes from 2 to {max_size}", call.at)
        marks, caveat = analyse_symmetry(self.module, self.expressions, self.ids, kind == "trees")
        networks, is_marked, count = set(), False, 0
        for size in sizes:
            for setting in self.ranges.iterate_settings(build_topology("chain", [size])):
                colours = self._compute_colours(marks, size, setting.values)
                is_marked |= len(set(colours)) > 1
                for network in enumerate_networks(kind, colours):
                    enforce_instance_limit(count := count + 1)
                    networks.add(network)
                    yield network, setting
        self.families.append(GraphFamily(kind, networks, self.every_numbering, is_marked, caveat))

    def _compute_colours(
        self, marks: list[core.Expr], size: int, params: dict[str, int]
    ) -> list[int]:
        """Return a colour for each process. Two share one if no mark distinguishes them."""
        if self.every_numbering:
            return list(range(size))
        scope, groups = Instance(self.module, params, build_topology("chain", [size])), []
        for mark in marks:
            with suppress(ModelError):  # then no instance of this size can use its value
                value = _evaluate_mark(scope, mark)
                groups.append(value if isinstance(value, tuple | range) else [value])
        signatures = [[p in group for group in groups] for p in range(size)]
        return [signatures.index(signature) for signature in signatures]

    def _read_graph(self, path: Path) -> Topology:
        self.inputs.append(Input.of("the graph", path))
        return read_graph(path)


def _evaluate_mark(scope: Instance, node: core.Expr) -> Any:
    return Evaluator(scope, fuel=_MARK_FUEL).value(node, Scope(Moment()))


def _iterate_topologies(
    topologies: Any, read_graph: Callable[[Path], Topology]
) -> Iterator[Topology | str | None]:
    """Yield networks, the texts of calls, and None for the model's own topology."""
    if topologies is None or isinstance(topologies, Topology):
        yield topologies
    elif isinstance(topologies, os.PathLike) or (
        isinstance(topologies, str) and os.path.isfile(topologies)
    ):
        yield read_graph(Path(topologies))
    elif isinstance(topologies, str):
        for part in split_at_commas(topologies):
            is_call = re.match(r"\w*\s*(\(|$)", part) and not os.path.isfile(part)
            yield part if is_call else read_graph(Path(part))
    elif isinstance(topologies, list | tuple | Iterator):
        for count, each in enumerate(topologies, 1):
            enforce_instance_limit(count)
            yield from _iterate_topologies(each, read_graph)
    else:
        yield from_networkx(topologies)
