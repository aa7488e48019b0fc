"""The set of instances that a verdict is about: one instance, every N, every tree or every graph.

A scope is relative to a `base` setup, which supplies the model's text, the params that the user
set and the ids. This module only describes scopes. `verify.scopes` proves statements about them,
and `checking.scopes` rechecks the proofs.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar, Literal, TypedDict

from msgspec import Struct

from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.language.printer import show
from smtstab.model.any_graph import get_fixed_params, get_size_params, instantiate_on_graph
from smtstab.model.instance import Instance
from smtstab.model.instantiate import evaluate_constant
from smtstab.model.setup import Setup
from smtstab.model.sizing import list_graph_params, list_sizing_params
from smtstab.networks.topology import UnmetRequirement

type ScopeKey = Literal["instances", "all_n", "graphs", "trees"]
"""The name of a scope in a saved synthesis."""

MIN_GRAPH_SIZE = 2
"""Every graph and every tree exclude the single process, which has no neighbor."""
_MAX_SMALL_N = 12
_SMALL_GRAPHS = (
    [(0, 1)],
    [(0, 1), (1, 2)], [(0, 1), (0, 2)], [(0, 2), (1, 2)], [(0, 1), (0, 2), (1, 2)],
    [(0, 1), (1, 2), (2, 3)], [(0, 1), (1, 2), (1, 3)], [(0, 1), (0, 3), (1, 2), (2, 3)],
)  # fmt: skip


class ScopeFlags(TypedDict, total=False):
    """The user's options that select a scope, which are also keys of a saved result."""

    all_n: bool
    all_graphs: bool
    all_trees: bool


class VerificationScope(Struct, frozen=True, tag=True):
    """`option` selects the scope on the command line, and `flags` in Python and in JSON."""

    key: ClassVar[ScopeKey]
    name: ClassVar[str]
    option: ClassVar[str]
    flags: ClassVar[ScopeFlags]
    is_family: ClassVar[bool] = True

    def validate_base(self, base: Setup) -> None:
        """Raise `ModelError` if `base` does not determine the instances of this scope."""

    def validate_params(self, base: Setup) -> None:
        """Raise `ModelError` if a param of `base` should follow the network, but cannot."""

    def contains(self, base: Setup, setup: Setup) -> bool:
        """Return whether a proof for this scope of `base` is also about `setup`."""
        raise NotImplementedError

    def iterate_small_members(self, base: Setup) -> Iterator[Setup]:
        """Yield a few instances that the `require`s allow, in order of size."""
        raise NotImplementedError

    def describe_network(self, base: Setup) -> str:
        """Return the networks of this scope, as a heading or a statement names them."""
        raise NotImplementedError

    def describe_restrictions(self, base: Setup, condition: str = "") -> str:
        """Return ` where …` for the `require`s and a claim's `condition`, or "" if none applies."""
        texts = [show(require.condition) for require in self.list_restrictions(base)]
        restrictions = list(dict.fromkeys(filter(None, [*texts, condition])))
        if len(restrictions) > 1:
            restrictions = [f"({text})" for text in restrictions]
        return f" where {' and '.join(restrictions)}" if restrictions else ""

    def list_restrictions(self, base: Setup) -> list[core.Require]:
        """Return each `require` that may exclude an instance of the scope."""
        partial = Instance(base.module, self.get_fixed_params(base))
        return [x for x in base.module.program.requires if not _is_true_of(partial, x.condition)]

    def get_varying_params(self, base: Setup) -> set[str]:
        """Return the params that take their values from the network of each instance."""
        raise NotImplementedError

    def get_fixed_params(self, base: Setup) -> dict[str, int]:
        """Return each param that has one value in all instances, whether set or by default."""
        varying, partial = self.get_varying_params(base), Instance(base.module, {})
        for param in base.module.program.params:
            if param.name in varying or param.name not in base.params:
                continue
            with suppress(ModelError):  # The definition reads a varying param or the network.
                if param.name not in base.overridden:
                    evaluate_constant(partial, param.value, int)
                partial.params[param.name] = base.params[param.name]
        return partial.params


class OneInstance(VerificationScope, frozen=True):
    """The base setup alone."""

    key = "instances"
    name = "one instance"
    option = ""
    flags: ClassVar[ScopeFlags] = {}
    is_family = False

    def contains(self, base: Setup, setup: Setup) -> bool:
        return is_same_instance(base, setup)

    def iterate_small_members(self, base: Setup) -> Iterator[Setup]:
        yield base

    def describe_network(self, base: Setup) -> str:
        return base.network

    def get_fixed_params(self, base: Setup) -> dict[str, int]:
        return base.params


class EveryN(VerificationScope, frozen=True):
    """The base's topology at each value of the param `N` that the `require`s allow."""

    key = "all_n"
    name = "every N"
    option = "--all-n"
    flags: ClassVar[ScopeFlags] = {"all_n": True}

    def contains(self, base: Setup, setup: Setup) -> bool:
        try:
            return "N" in setup.params and is_same_instance(setup, base.resized(setup.params["N"]))
        except ModelError:
            return False

    def iterate_small_members(self, base: Setup) -> Iterator[Setup]:
        for n in range(1, _MAX_SMALL_N + 1) if "N" in base.params else ():
            with suppress(UnmetRequirement):
                yield base.resized(n)

    def describe_network(self, base: Setup) -> str:
        return f"{base.family}(N), every N"

    def get_varying_params(self, base: Setup) -> set[str]:
        return {"N"}


class GraphScope(VerificationScope, frozen=True):
    """The connected graphs that the `require`s allow, in every numbering, or only the trees."""

    noun: ClassVar[str]
    shape: ClassVar[Literal["graph", "tree"]]
    trees_only: ClassVar[bool]

    def validate_base(self, base: Setup) -> None:
        if "topology" in base.replaced:
            raise ModelError(f"{self.option} ranges over the networks, so leave out the topology")
        self.validate_params(base)

    def validate_params(self, base: Setup) -> None:
        if frozen := list_graph_params(base.module, get_fixed_params(base)):
            names = " and ".join(f"`{name}`" for name in frozen)
            flags = " ".join(f"-p {name}=…" for name in frozen)
            raise ModelError(
                f"the model's topology is built from {names}, which {self.name} does not determine;"
                f" use `N` for the number of processes, or keep one value with `{flags}`"
            )

    def allows_network(self, setup: Setup) -> bool:
        """Return whether the network of `setup`, which is connected, is of this scope's kind."""
        is_tree = len(setup.edges) == setup.size - 1
        return setup.size >= MIN_GRAPH_SIZE and (is_tree or not self.trees_only)

    def contains(self, base: Setup, setup: Setup) -> bool:
        try:
            return self.allows_network(setup) and is_same_instance(
                setup, instantiate_on_graph(base, setup.edges)
            )
        except ModelError:
            return False

    def iterate_small_members(self, base: Setup) -> Iterator[Setup]:
        for edges in _SMALL_GRAPHS:
            with suppress(UnmetRequirement):
                if self.allows_network(setup := instantiate_on_graph(base, edges)):
                    yield setup

    def describe_network(self, base: Setup, condition: str = "") -> str:
        return f"every {self.noun}{self.describe_restrictions(base, condition)}"

    def get_varying_params(self, base: Setup) -> set[str]:
        return set(list_sizing_params(base.module))

    def list_restrictions(self, base: Setup) -> list[core.Require]:
        size_names, requires = get_size_params(base.module), super().list_restrictions(base)
        return [x for x in requires if not _is_implied_by_min_size(x.condition, size_names)]


class EveryTree(GraphScope, frozen=True):
    key = "trees"
    name = "every tree"
    option = "--all-trees"
    flags: ClassVar[ScopeFlags] = {"all_trees": True}
    noun = "tree"
    shape = "tree"
    trees_only = True


class EveryGraph(GraphScope, frozen=True):
    key = "graphs"
    name = "every graph"
    option = "--all-graphs"
    flags: ClassVar[ScopeFlags] = {"all_graphs": True}
    noun = "connected graph"
    shape = "graph"
    trees_only = False


type AnyScope = OneInstance | EveryN | EveryTree | EveryGraph

ONE_INSTANCE, EVERY_N, EVERY_TREE, EVERY_GRAPH = OneInstance(), EveryN(), EveryTree(), EveryGraph()
SCOPES: frozendict[ScopeKey, AnyScope] = frozendict(
    {scope.key: scope for scope in (ONE_INSTANCE, EVERY_N, EVERY_GRAPH, EVERY_TREE)}
)


def select_scope(
    all_n: bool = False, all_graphs: bool = False, all_trees: bool = False
) -> AnyScope:
    """Return the scope that the flags select. Raises `ModelError` if several are set."""
    flags: dict[AnyScope, bool] = {EVERY_N: all_n, EVERY_GRAPH: all_graphs, EVERY_TREE: all_trees}
    selected = [scope for scope, is_set in flags.items() if is_set]
    if len(selected) > 1:
        raise ModelError(f"give just one of {' and '.join(scope.option for scope in selected)}")
    return selected[0] if selected else ONE_INSTANCE


def is_same_instance(first: Setup, second: Setup) -> bool:
    """Return whether two setups build the same instance, however each was requested."""

    def get_identity(setup: Setup) -> tuple[object, ...]:
        network = setup.size, setup.edges, setup.weights, setup.ids
        return setup.text, setup.components, setup.params, network

    return get_identity(first) == get_identity(second)


def _is_true_of(partial: Instance, condition: core.Expr) -> bool:
    """Return whether the params of `partial` alone make `condition` true."""
    with suppress(ModelError):  # The condition reads another param or the network.
        return bool(evaluate_constant(partial, condition, bool))
    return False


def _is_implied_by_min_size(condition: core.Expr, size_names: set[str]) -> bool:
    match condition:
        case core.Compare(
            operator=">=" | ">" as operator,
            left=core.ParamRef(name=name),
            right=core.Constant(value=int(limit)),
        ):
            min_size = limit + 1 if operator == ">" else limit
            return name in size_names and min_size <= MIN_GRAPH_SIZE
    return False
