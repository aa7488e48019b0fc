"""From a model's texts and a user's settings to an instance."""

import operator
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, NamedTuple

from smtstab.language.components import ComponentTexts
from smtstab.language.errors import ModelError
from smtstab.model.instance import Instance
from smtstab.model.instantiate import evaluate_topology_text, instantiate
from smtstab.model.setup import Setup, analyse, describe_instance
from smtstab.model.sizing import list_graph_param_warnings, resolve_params
from smtstab.networks.topology import Topology
from smtstab.results.outputs import Input, Inputs
lazy from smtstab.networks.files import from_networkx, read_graph

type Ids = Sequence[int] | Literal["any"] | None


class ModelTexts(NamedTuple):
    """A model's text and those of its components. `inputs` are the files that they came from."""

    text: str
    file: str
    components: ComponentTexts = ()
    inputs: Inputs = ()


def build_instance(
    texts: ModelTexts, params: Mapping[str, int], topology: Any, ids: Ids
) -> tuple[Setup, Instance, Inputs]:
    """Return the setup, its instance, and the files that they came from."""
    values = {name: _normalize_integer(value) for name, value in params.items()}
    if ids is not None and not isinstance(ids, str):
        ids = [_normalize_integer(value) for value in ids]
    elif ids not in (None, "any"):
        raise ModelError(f"the ids must be `any` or a list of integers, not {ids!r}")
    module, network = analyse(texts.text, texts.file, texts.components), _resolve_topology(topology)
    if isinstance(network, str):
        network = evaluate_topology_text(module, values, network)
    if network:
        if warnings := list_graph_param_warnings(module, values, network):
            network = replace(network, warnings=(*network.warnings, *warnings))
        values = resolve_params(module, values, network)
    instance = instantiate(module, values, network, ids)
    replaced: list[Literal["topology", "ids"]] = [] if topology is None else ["topology"]
    replaced += [] if ids is None else ["ids"]
    is_file = isinstance(topology, str | os.PathLike) and os.path.isfile(topology)
    inputs = (Input.of("the graph", topology),) if is_file else ()
    return describe_instance(instance, list(values), replaced), instance, inputs + texts.inputs


def _normalize_integer(value: Any) -> Any:
    """Return any integer, such as NumPy's, as an `int`. `instantiate` rejects other values."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    return operator.index(value) if is_integer else value


def _resolve_topology(topology: Any) -> Topology | str | None:
    if topology is None or isinstance(topology, Topology):
        return topology
    if (
        isinstance(topology, str)
        and re.match(r"\s*\w+\s*(\(|$)", topology)
        and not os.path.isfile(topology)
    ):
        return topology
    return (
        read_graph(Path(topology))
        if isinstance(topology, str | os.PathLike)
        else from_networkx(topology)
    )
