"""The rules of grammar.lark for commands, as methods that build their nodes."""

from typing import Any

from lark import Token

from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.language.expression_builder import Abbreviation, ExpressionBuilder
from smtstab.language.sugar import split_tuple
from smtstab.language.syntax import Name, Simultaneous

Loops = tuple[core.Loop, ...]
Commands = tuple[core.Command, ...]
_WHOLE = "the tuple"
"""The local that holds a tuple while a command takes it apart. No text can name it."""


def filter_by_type[T](items: tuple[Any, ...], kind: type[T]) -> tuple[T, ...]:
    return tuple(item for item in items if isinstance(item, kind))


def build_channel_ref(call: Name) -> core.ChannelRef:
    if call.primed:
        raise ModelError("expected the name of a channel", call.at)
    return core.ChannelRef(call.at, call.name, call.indices)


class CommandBuilder(ExpressionBuilder):
    def loops[T](self, *items: T) -> tuple[T, ...]:
        return items

    use_arguments = bindings = let_command = loops

    def commands(self, *items: core.Command | tuple[Abbreviation, ...]) -> Commands:
        """A `let` is a loop over one value, around the commands that follow it."""
        for k, item in enumerate(items):
            if not isinstance(item, core.Command):
                if not items[k + 1 :]:
                    raise ModelError("no command follows this `let`", item[0].at)
                loops = tuple(loop for each in item for loop in _build_let_loops(each))
                rest = core.For(loops[0].at, loops, self.commands(*items[k + 1 :]))
                return (*filter_by_type(items[:k], core.Command), rest)
        return filter_by_type(items, core.Command)

    def assign_together(self, *parts: core.Expr) -> Simultaneous:
        *targets, value = parts
        values = split_tuple(value.at, value, len(targets))
        assignments = tuple(map(self.assign, targets, values, strict=False))
        for k, each in enumerate(assignments):
            if not each.key and any(each.name == other.name for other in assignments[:k]):
                raise ModelError(f"`{each.name}` is assigned twice at once", each.at)
        return Simultaneous(targets[0].at, assignments)

    def subscripts(self, *parts: Token | core.Loop) -> Loops:
        return filter_by_type(parts, core.Loop)

    def body(self, commands: Commands | None) -> Commands:
        return commands or ()

    def assign(self, target: core.Expr, value: core.Expr) -> core.Assign:
        if not isinstance(target, Name) or target.arguments is not None or target.primed:
            raise ModelError("the left of `:=` must be a variable, without a prime", target.at)
        return core.Assign(target.at, target.name, target.indices, value)

    def skip(self, keyword: Token) -> core.Skip:
        return core.Skip(self._at(keyword))

    def send(self, call: core.Expr) -> core.Send:
        match call:
            case Name(arguments=(message,)):
                return core.Send(call.at, build_channel_ref(call), message)
        raise ModelError("write `send channel(message)`", call.at)

    def if_command(
        self, condition: core.Expr, then: Commands, rest: core.If | Commands | None
    ) -> core.If:
        otherwise = (rest,) if isinstance(rest, core.If) else rest or ()
        return core.If(condition.at, condition, then, otherwise)

    def for_command(self, *parts: Any) -> core.For:
        return core.For(parts[0].at, parts[:-1], parts[-1])


def _build_let_loops(abbreviation: Abbreviation) -> Loops:
    at, names, value = abbreviation
    whole = core.Loop(at, names[0] if len(names) == 1 else _WHOLE, core.ListOf(at, (value,)))
    if len(names) == 1:
        return (whole,)
    parts = zip(names, split_tuple(at, Name(at, _WHOLE), len(names)), strict=True)
    return (whole, *(core.Loop(at, name, core.ListOf(at, (part,))) for name, part in parts))
