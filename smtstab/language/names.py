"""The symbol table: what each name of a program stands for."""

from collections.abc import Iterable
from enum import Enum, auto

from smtstab.aliases import get_members
from smtstab.language import core
from smtstab.language.errors import ModelError, Position
from smtstab.language.tree import Named, walk

FUNCTIONS = {
    "abs": 1, "len": 1, "head": 1, "matches": 2, "dist": 2, "reaches": 3, "min": None, "max": None,
    "random": 1, "chance": 2,
    "append": 2, "prefix": 2, "union": 2, "intersection": 2, "difference": 2, "subset": 2,
}  # fmt: skip
"""The built-in functions, each with its number of arguments if that is fixed."""


class Role(Enum):
    """The kind of declaration that a name refers to, unless a loop variable or an argument hides
    it.
    """

    PARAM = auto()
    SYMBOL = auto()
    DEFINITION = auto()
    CHANNEL = auto()
    MEMBER = auto()  # a variable or def of processes, or an external variable
    PROCESS_BUILTIN = auto()
    NETWORK_BUILTIN = auto()
    SELF = auto()


class SymbolTable:
    """The names that a parsed program declares, over the built-in ones that they may hide.

    `linked` are the variables that a process has for each link, and `symbols` numbers the symbols.
    `plain` are the names that every block which has them gives to a variable of a simple type.
    """

    def __init__(self, program: core.Program) -> None:
        self.roles: dict[str, Role] = {
            **dict.fromkeys(get_members(core.NetworkBuiltinName), Role.NETWORK_BUILTIN),
            **dict.fromkeys(get_members(core.ProcessBuiltinName), Role.PROCESS_BUILTIN),
            "self": Role.SELF,
        }
        self.arities: dict[str, int] = {}
        self.channel_indices = {channel.name: len(channel.loops) for channel in program.channels}
        self.linked = {v.name for block in program.blocks for v in block.variables if v.link}
        members = [member for block in program.blocks for member in block.members]
        self.plain = {member.name for member in members} - {
            m.name for m in members if not isinstance(m, core.Variable) or m.type.parts
        }
        self.symbols: dict[str, int] = {}
        self._declared: dict[str, Position] = {}
        self._declare_all(program)

    def is_function(self, name: str) -> bool:
        """Return whether a call of `name` is of the built-in, which no variable hides."""
        return name in FUNCTIONS and not self.arities.get(name)

    def adopt(self, prefix: str, component: SymbolTable) -> None:
        """Add a component's names under a prefix. Its symbols also stand bare, unless hidden."""
        for name, role in component.roles.items():
            if name in component._declared or "." in name:
                self.roles[prefix + name] = role
                self.arities[prefix + name] = component.arities.get(name, 0)
        self.channel_indices |= {prefix + x: n for x, n in component.channel_indices.items()}
        self.linked |= {prefix + name for name in component.linked}
        for symbol in component.symbols:
            self.symbols.setdefault(symbol, len(self.symbols))
            self.roles.setdefault(symbol, Role.SYMBOL)

    def _declare_all(self, program: core.Program) -> None:
        groups: list[Iterable[Named]] = [program.params, program.channels, program.definitions]
        groups += [program.blocks, program.specs, program.claims]
        groups += [g for block in program.blocks for g in (block.members, block.actions)]
        groups += [g for spec in program.specs for g in (spec.externals, spec.clauses)]
        for group in groups:
            require_distinct(group)
        for param in program.params:
            self._declare(param.name, Role.PARAM, param.at)
        for channel in program.channels:
            self._declare(channel.name, Role.CHANNEL, channel.at)
        for definition in program.definitions:
            self._declare(definition.name, Role.DEFINITION, definition.at, definition.parameters)
        for member in (member for block in program.blocks for member in block.members):
            parameters = member.parameters if isinstance(member, core.Definition) else ()
            self._declare(member.name, Role.MEMBER, member.at, parameters)
            is_linked = isinstance(member, core.Variable) and member.link
            if member.name in self.linked and not is_linked:
                message = f"`{member.name}` is a variable for each link in another block"
                raise ModelError(message, member.at)
        for external in (e for spec in program.specs for e in spec.externals):
            if "." not in external.name:
                self._declare(external.name, Role.MEMBER, external.at)
        for node in (node for node in walk(program) if isinstance(node, core.Type)):
            for symbol in node.symbols:
                self._declare(symbol, Role.SYMBOL, node.at)
                self.symbols.setdefault(symbol, len(self.symbols))

    def _declare(
        self, name: str, role: Role, at: Position, parameters: tuple[str, ...] = ()
    ) -> None:
        earlier = self._declared.setdefault(name, at)
        if earlier is not at and self.roles[name] is not role:
            raise ModelError(f"`{name}` names something else on line {earlier.line}", at)
        if self.arities.setdefault(name, len(parameters)) != len(parameters):
            raise ModelError(f"`{name}` takes other arguments on line {earlier.line}", at)
        self.roles[name] = role


def require_distinct(group: Iterable[Named]) -> None:
    """Raise `ModelError` at the second of two nodes in `group` that have the same name."""
    seen: dict[str, Named] = {}
    for item in sorted(group, key=lambda item: item.at[1:]):
        if (first := seen.setdefault(item.name, item)) is not item:
            raise ModelError(f"`{item.name}` is already declared on line {first.at.line}", item.at)
