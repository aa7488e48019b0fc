"""Which params size a program's own topology, as far as the syntax decides it.

`model.sizing` solves for their values on a given network.
"""

from collections.abc import Container, Iterable, Sequence
from math import prod

from smtstab.language import core
from smtstab.language.syntax import find_mentioned_names


def get_own_params(program: core.Program) -> dict[str, core.Expr]:
    """Return the default value of each param of `program`, without those of its components."""
    own = (param for param in program.params if not core.get_component_name(param.name))
    return {param.name: param.value for param in own}


def get_size_factors(program: core.Program) -> Sequence[core.Expr]:
    """Return the expressions whose product is the size of the topology. `graph` has none."""
    term = program.topology
    return term.arguments or () if term and term.name != "graph" else ()


def get_size_argument(program: core.Program) -> str | None:
    """Return the param that is the topology's only argument, as `n` is in `ring(n)`."""
    match get_size_factors(program):
        case (core.ParamRef(name=name),):
            return name
    return None


def find_required_params(
    program: core.Program, nodes: Iterable[core.Node], known: Container[str] = ()
) -> list[str]:
    """Return the own params on which `nodes` depend, also through defs, but not through `known`."""
    params = get_own_params(program)
    bodies = {definition.name: definition.body for definition in program.definitions} | params
    reached: set[str] = set()
    while names := {
        name for node in nodes for name in find_mentioned_names(node) - reached
        if name in bodies and name not in known
    }:  # fmt: skip
        reached |= names
        nodes = [bodies[name] for name in names]
    return [name for name in params if name in reached]


def is_any_read(program: core.Program, names: Container[str], ignored: Container[str] = ()) -> bool:
    """Return whether a declaration other than the topology reads one of the params `names`.

    The defaults of `names` and `ignored` do not count as readers, and `ignored` are never read.
    """
    skipped = [
        program.topology,
        *(p for p in program.params if p.name in names or p.name in ignored),
    ]
    readers = (node for node in core.children(program) if node not in skipped)
    read = (name for node in readers for name in find_mentioned_names(node))
    return any(name in names and name not in ignored for name in read)


def compare_n_with_size(program: core.Program) -> bool | None:
    """Return whether the param `N` counts the processes, or None if that takes an evaluation."""
    params = get_own_params(program)
    if "N" not in params:
        return False
    if program.topology is None or get_size_argument(program) == "N":
        return True

    def get_literal(node: core.Expr) -> int | None:
        match node:
            case core.Constant(value=int(value)):
                return value
            case core.ParamRef(name=name) if isinstance(params.get(name), core.Constant):
                return get_literal(params[name])
        return None

    n, *factors = map(get_literal, (params["N"], *get_size_factors(program)))
    if n is None or not factors or None in factors:
        return None
    return n == prod(factor or 0 for factor in factors)
