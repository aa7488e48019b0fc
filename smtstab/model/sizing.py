"""The params that follow a network which replaces the model's own.

With `topology ring(n)` in the model and `ring(5)` given, `n` becomes 5. The params that size the
model's topology are solved for, and those that are defined from them are then evaluated as usual.
The params of a component follow the composite's network in the same way.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from math import prod

from smtstab.language import core, limits
from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.language.module import Module
from smtstab.language.size_params import (
    find_required_params,
    get_own_params,
    get_size_argument,
    get_size_factors,
    is_any_read,
)
from smtstab.language.syntax import find_mentioned_names
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import Instance
from smtstab.model.scopes import Moment, Scope
from smtstab.networks.topology import Topology, UnmetRequirement, build_topology

_SEARCH_MARGIN = 64
"""A param is searched for from 0 to twice the size plus this, which covers `ring(n - 64)`."""


def check_params(module: Module, given: Mapping[str, int]) -> None:
    """Raise `ModelError` unless each item of `given` is an integer for a param of `module`."""
    declared = [param.name for param in module.program.params]
    for name, value in given.items():
        if name not in declared:
            raise create_unknown_name_error("param", name, declared)
        if type(value) is not int:
            raise ModelError(f"the param `{name}` must be an integer, not {value!r}")
        limits.enforce(value.bit_length(), limits.INTEGER_BITS, f"`{name}`, in bits,")


def evaluate_topology(scope: Instance, term: core.TopologyTerm) -> Topology:
    """Return the network that `term` denotes at the params of `scope`."""
    if term.arguments is None:
        raise ModelError("a topology looks like `ring(5)`, or is the path of a file", term.at)
    if term.loops and term.name != "graph":
        raise ModelError("only `graph` takes a comprehension, which lists its edges", term.at)
    evaluator = Evaluator(scope, fuel=limits.EXPANSION)
    scopes = evaluator.scopes(term.loops, Scope(Moment()))
    arguments = [evaluator.value(x, inner) for inner in scopes for x in term.arguments]
    return build_topology(term.name, arguments, term.at)


def resolve_params(module: Module, given: Mapping[str, int], network: Topology) -> dict[str, int]:
    """Return the params to instantiate with: those in `given`, and those that follow `network`."""
    check_params(module, given)
    params = {**given, **solve_size_params(module, given, network)}
    if "N" not in given and "N" in (values := _evaluate_params(module, params)):
        # `instantiate` takes an N that it is not given to be the size.
        params.pop("N", None)
        if values["N"] != network.size:
            params["N"] = values["N"]
    return params


def solve_size_params(
    module: Module, given: Mapping[str, int], network: Topology, prefix: str = ""
) -> dict[str, int]:
    """Return the values of the params that `network` determines.

    Raises `ModelError` if it leaves one ambiguous. For a component, `prefix` is its name and a dot.
    """
    solution: dict[str, int] = {}
    factors = get_size_factors(module.program)
    equations = [(factors, network.size)]
    if len(factors) == len(network.shape) == 2:
        equations = [([x], length) for x, length in zip(factors, network.shape, strict=True)]
    for left, product in equations:
        for name, value in _solve_product(module, given, left, product, network, prefix).items():
            if solution.setdefault(name, value) != value:
                message = _describe_ambiguity([name], network, prefix)
                raise UnmetRequirement(message, factors[0].at)
    for name in filter(None, [get_size_argument(module.program), *_list_size_n(module)]):
        if name in get_own_params(module.program):
            if given.get(name, network.size) != network.size:
                cause = f"{network.name} has {network.size} processes"
                raise ModelError(f"{prefix}{name}={given[name]}, but {cause}")
            solution[name] = network.size
    return solution


def list_graph_param_warnings(
    module: Module, given: Mapping[str, int], network: Topology, prefix: str = ""
) -> list[str]:
    """Return a warning if the model's own `graph(…)` is built from params, which cannot follow."""
    free = list_graph_params(module, given)
    if not free:
        return []
    return [f"the model's own values were kept: {_describe_ambiguity(free, network, prefix)}"]


def list_graph_params(module: Module, given: Mapping[str, int]) -> list[str]:
    """Return the params outside `given` that build the `graph(…)` and are read elsewhere."""
    program = module.program
    term, defaults = program.topology, get_own_params(program)
    required = find_required_params(program, [term], given) if term and term.name == "graph" else []
    free = [name for name in required if find_mentioned_names(defaults[name]).isdisjoint(defaults)]
    free = [name for name in free if name != "N" or not is_n_the_size(module)]
    return free if free and is_any_read(program, required, _list_size_n(module)) else []


def list_sizing_params(module: Module) -> list[str]:
    """Return the params whose values a given network may replace."""
    factors = get_size_factors(module.program)
    return find_required_params(module.program, factors) + _list_size_n(module)


def is_n_the_size(module: Module) -> bool:
    """Return whether there is a param `N` that counts the processes of the model's own topology."""
    program = module.program
    if "N" not in get_own_params(program):
        return False
    with suppress(ModelError):
        if program.topology:
            values = _evaluate_params(module, {})
            if factors := get_size_factors(program):
                return values["N"] == _evaluate_product(module, values, factors)
            return values["N"] == evaluate_topology(Instance(module, values), program.topology).size
    return True


# Components


def solve_component_param(instance: Instance, name: str, given: Mapping[str, int]) -> int | None:
    """Return the value of the component's param `name` on the network, or None for its default.

    `given` has the params that the user set, and `instance.params` those that precede `name`.
    """
    path, _, short_name = name.rpartition(".")
    known = _evaluate_known_params(instance, path, given)
    component = instance.module.load_component(path)
    return solve_size_params(component, known, instance.topology, path + ".").get(short_name)


def list_component_warnings(instance: Instance, overridden: Iterable[str]) -> Iterator[str]:
    """Yield the warning of `list_graph_param_warnings` for each component."""
    given = {name: instance.params[name] for name in overridden if name in instance.params}
    solved = (x.name for x in instance.program.params if isinstance(x.value, core.SolvedValue))
    for path in dict.fromkeys(name.rpartition(".")[0] for name in solved):
        known = _evaluate_known_params(instance, path, given)
        component = instance.module.load_component(path)
        yield from list_graph_param_warnings(component, known, instance.topology, path + ".")


def _evaluate_known_params(
    instance: Instance, path: str, given: Mapping[str, int]
) -> dict[str, int]:
    """Return the params of the component `path` that the user or a `use` sets, by short name."""
    known = {}
    for param in instance.program.params:
        owner, _, short_name = param.name.rpartition(".")
        if owner == path and param.name in given:
            known[short_name] = given[param.name]
        elif owner == path and isinstance(param, core.UseArgument):
            known[short_name] = _evaluate_number(instance, param.value)
    return known


# Solving


def _solve_product(
    module: Module,
    known: Mapping[str, int],
    factors: Sequence[core.Expr],
    product: int,
    network: Topology,
    prefix: str,
) -> dict[str, int]:
    """Return the value of the one free param for which `factors` multiply to `product`."""
    program, defaults = module.program, get_own_params(module.program)
    required = find_required_params(program, factors, known)
    free = [name for name in required if not find_required_params(program, [defaults[name]], known)]
    free = [name for name in free if find_mentioned_names(defaults[name]).isdisjoint(known)]

    def is_solution(candidate: dict[str, int]) -> bool:
        with suppress(ModelError):
            values = _evaluate_params(module, {**known, **candidate}, required)
            return _evaluate_product(module, values, factors) == product
        return False

    match factors:
        case [core.ParamRef(name=name)] if free == [name]:
            return {name: product}
    if not free or (is_solution({}) and len(free) == 1):
        return {name: _evaluate_params(module, known)[name] for name in free}
    if len(free) == 1:
        candidates = ({free[0]: value} for value in range(2 * product + _SEARCH_MARGIN))
        if len(solutions := list(filter(is_solution, candidates))) == 1:
            return solutions[0]
    if not is_any_read(program, required, _list_size_n(module)):
        return {}
    error_type = UnmetRequirement if len(free) == 1 and not solutions else ModelError
    raise error_type(_describe_ambiguity(free, network, prefix), factors[0].at)


def _describe_ambiguity(names: list[str], network: Topology, prefix: str) -> str:
    listed = " and ".join(f"`{prefix}{name}`" for name in names)
    flags = " ".join(f"-p {prefix}{name}=…" for name in names)
    owner, alternative = ("component", ", or in the `use`") if prefix else ("model", "")
    cause = f"the {owner}'s topology is sized by {listed}, which {network.name} does not determine"
    return f"{cause}; say what is meant, as in `{flags}`{alternative}"


def _list_size_n(module: Module) -> list[str]:
    return ["N"] if is_n_the_size(module) else []


def _evaluate_params(
    module: Module, given: Mapping[str, int], only: list[str] | None = None
) -> dict[str, int]:
    scope = Instance(module, dict(given))
    for name, default in get_own_params(module.program).items():
        if name not in given and (only is None or name in only):
            scope.params[name] = _evaluate_number(scope, default)
    return scope.params


def _evaluate_product(module: Module, values: dict[str, int], factors: Sequence[core.Expr]) -> int:
    return prod(_evaluate_number(Instance(module, values), factor) for factor in factors)


def _evaluate_number(scope: Instance, node: core.Expr) -> int:
    return Evaluator(scope, fuel=limits.EXPANSION).number(node, Scope(Moment()))
