"""The values that a sweep gives to the params, where one range may depend on another."""

import operator
import re
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Integral
from typing import Any, NamedTuple

from smtstab.language import core
from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.language.module import Module
from smtstab.model.instance import Instance
from smtstab.model.instantiate import evaluate_constant
from smtstab.model.sizing import is_n_the_size, solve_size_params
from smtstab.networks.topology import Topology

MAX_INSTANCES = 100_000  # all rows are held in memory; docs/sweeps.md states this limit


class ParamSetting(NamedTuple):
    """The `values` of all params. `steps` names each swept value by its position in its range, as
    in `N-1`, which is what the points of one growth curve share.
    """

    values: dict[str, int]
    steps: dict[str, str]


def split_at_commas(text: str) -> list[str]:
    """Return the parts of `text` between the commas that are outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def enforce_instance_limit(count: int) -> None:
    if count > MAX_INSTANCES:
        raise ModelError(f"the sweep exceeds the limit of {MAX_INSTANCES:,} instances")


def get_param_names(node: core.Node) -> set[str]:
    return {each.name for each in core.walk(node) if isinstance(each, core.ParamRef)}


def evaluate_range(module: Module, node: core.Expr, params: Mapping[str, int]) -> range:
    """Return the integers that `node`, a number or a range, denotes under `params`."""
    scope = Instance(module, dict(params))
    ends = (node.low, node.high) if isinstance(node, core.Range) else (node, node)
    low, high = (evaluate_constant(scope, end, int) for end in ends)
    enforce_instance_limit(high - low + 1)
    return range(low, high + 1)


class ParamRanges:
    """The ranges of all params. `texts` has each `requested` one as text, such as `3..5,8`.

    `items` has the parts of each param's range, as text and parsed. A default has no text.
    """

    def __init__(self, module: Module, requested: Mapping[str, Any]) -> None:
        self.module = module
        self.texts: dict[str, str] = {}
        self.items = {param.name: [("", param.value)] for param in module.program.params}
        for name, value in requested.items():
            if name not in self.items:
                raise create_unknown_name_error("param", name, self.items)
            texts = _format_ranges(name, value)
            self.texts[name] = ",".join(texts)
            self.items[name] = [(text, module.expression(text, f"<{name}>")) for text in texts]
        self._drop_network_dependent(requested)

    def _drop_network_dependent(self, requested: Mapping[str, Any]) -> None:
        """Drop the params of components that need the network; each instance computes those."""
        dependent: set[str] = set()
        for param in self.module.program.params:
            reads_network = any(
                isinstance(x, core.NetworkBuiltin | core.Call) for x in core.walk(param)
            )
            if (
                "." in param.name
                and param.name not in requested
                and (reads_network or get_param_names(param) & dependent)
            ):
                dependent.add(param.name)
                del self.items[param.name]
        for _, node in (item for entries in self.items.values() for item in entries):
            for name in sorted(get_param_names(node) & dependent):
                raise ModelError(f"a range cannot use `{name}`, which needs the network", node.at)

    def iterate_settings(self, network: Topology | None = None) -> Iterator[ParamSetting]:
        """Yield each combination. With a `network`, the params that follow it have its values."""
        items, fixed = dict(self.items), self._get_fixed_params(network) if network else {}
        for name, value in fixed.items():
            if not all(text for text, _ in items[name]):
                items[name] = [("", self.module.expression(str(value)))]
        dependencies = {
            name: [used for _, node in entries for used in sorted(get_param_names(node))]
            for name, entries in items.items()
        }
        try:
            order = list(TopologicalSorter(dependencies).static_order())
        except CycleError as error:
            cycle = " needs ".join(f"`{name}`" for name in reversed(error.args[1]))
            raise ModelError(f"the params depend on each other in a cycle: {cycle}") from None
        settings = [ParamSetting({}, {})]
        for name in order:
            partial_settings, settings = settings, []
            for partial_setting in partial_settings:
                for value, step in self._list_choices(items[name], partial_setting.values).items():
                    if fixed.get(name, value) == value:
                        steps = partial_setting.steps | ({name: step} if step else {})
                        settings.append(ParamSetting(partial_setting.values | {name: value}, steps))
                enforce_instance_limit(len(settings))
        for values, steps in settings:
            yield ParamSetting({name: values[name] for name in items}, steps)

    def _get_fixed_params(self, network: Topology) -> dict[str, int]:
        try:
            return solve_size_params(self.module, {}, network)
        except ModelError:  # the swept params may determine it; if not, each instance says so
            return {"N": network.size} if is_n_the_size(self.module) else {}

    def _list_choices(
        self, items: list[tuple[str, core.Expr]], bound_params: dict[str, int]
    ) -> dict[int, str]:
        choices: dict[int, str] = {}
        for text, node in items:
            is_relative = get_param_names(node.low if isinstance(node, core.Range) else node)
            for offset, value in enumerate(evaluate_range(self.module, node, bound_params)):
                step = (
                    _format_offset(text.partition("..")[0], offset) if is_relative else str(value)
                )
                choices.setdefault(value, step if text else "")
            enforce_instance_limit(len(choices))
        return choices


def _format_ranges(name: str, value: Any) -> list[str]:
    if isinstance(value, range) and value.step == 1:
        return [f"{value.start}..{value.stop - 1}"]
    if isinstance(value, str):
        texts = split_at_commas(re.sub(r"^\s*\[(.*)\]\s*$", r"\1", value))
        for text in texts:
            if (ends := re.fullmatch(r"(\d{1,9})[-–:](\d{1,9})", text)) or not text:
                suggestion = f"{ends[1]}..{ends[2]}" if ends else "3..8"
                raise ModelError(f"write a range for `{name}` as in {suggestion}, not `{value}`")
        return texts
    texts = []
    for item in value if isinstance(value, Iterable) else [value]:
        if isinstance(item, bool) or not isinstance(item, Integral):
            kinds = "an integer, several, or text such as '3..8'"
            raise ModelError(f"the param `{name}` must be {kinds}, not {item!r}")
        texts.append(str(operator.index(item)))
        enforce_instance_limit(len(texts))
    return texts


def _format_offset(low: str, offset: int) -> str:
    low = "".join(low.split())
    if simple := re.fullmatch(r"([\w.*]+)([+-]\d+)?", low):
        low, offset = simple[1], offset + int(simple[2] or 0)
    return f"{low}{offset:+}" if offset else low
