"""A model on every graph: which params follow the network, and its instance on any one graph."""

from collections.abc import Iterable
from typing import Literal

from smtstab.language import core
from smtstab.language.module import Module
from smtstab.model.instantiate import instantiate
from smtstab.model.setup import Setup, describe_instance
from smtstab.model.sizing import is_n_the_size, list_sizing_params, resolve_params
from smtstab.networks.topology import Edge, Topology, build_topology


def get_fixed_params(setup: Setup) -> dict[str, int]:
    """Return the params that the user set, except those that size the model's own topology."""
    sizing = list_sizing_params(setup.module)
    return {k: v for k, v in setup.params.items() if k in setup.overridden and k not in sizing}


def get_size_params(module: Module) -> set[str]:
    """Return the params that equal the number of processes on any network."""
    call = module.program.topology
    own = call.arguments or () if call and call.name != "graph" else ()
    sizes = {node.name for node in own if len(own) == 1 and isinstance(node, core.ParamRef)}
    return sizes | ({"N"} if is_n_the_size(module) else set())


def instantiate_on_graph(setup: Setup, graph: Topology | Iterable[Edge]) -> Setup:
    """Return `setup` on the network `graph`. Raise `UnmetRequirement` if the model excludes it."""
    network = graph if isinstance(graph, Topology) else build_topology("graph", list(graph))
    params = resolve_params(setup.module, get_fixed_params(setup), network)
    own_ids = "ids" in setup.replaced
    instance = instantiate(setup.module, params, network, setup.ids if own_ids else None)
    replaced: list[Literal["topology", "ids"]] = ["topology", "ids"] if own_ids else ["topology"]
    return describe_instance(instance, list(params), replaced)
