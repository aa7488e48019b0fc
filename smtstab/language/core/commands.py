"""The commands of the typed core."""

from smtstab.language.core.expressions import ChannelRef, Expr, Loop, LoopBinder
from smtstab.language.tree import Located


class Command(Located):
    pass


class Skip(Command):
    pass


class Assign(Command):
    """Writes the process's own variable `name`. `key` is the link, for a variable that has one."""

    name: str
    key: tuple[Expr, ...]
    value: Expr


class Send(Command):
    channel: ChannelRef
    message: Expr


class If(Command):
    condition: Expr
    then: tuple[Command, ...]
    otherwise: tuple[Command, ...]


class For(Command, LoopBinder):
    loops: tuple[Loop, ...]
    body: tuple[Command, ...]

    def iteration(self) -> tuple[Command, ...]:
        """Return the commands that run for one value of the first loop."""
        loop, *rest = self.loops
        body = (For(self.at, tuple(rest), self.body),) if rest else self.body
        return (If(loop.at, loop.condition, body, ()),) if loop.condition else body
