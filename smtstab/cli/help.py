"""The layout of `--help`: commands and options in groups, the common ones first."""

from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from smtstab.options import HelpGroup

_COMMAND_GROUPS = {
    "Ask about a model": ("check", "bound", "synthesize", "sweep", "merge"),
    "Look at a model": ("simulate", "graph", "derive", "list", "show"),
    "Work with results": ("recheck", "export"),
}


class GroupedCommands(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        for heading, names in _COMMAND_GROUPS.items():
            commands = [(name, self.commands[name]) for name in names]
            _write_section(
                formatter, heading, [(n, (c.help or "").split("\n")[0]) for n, c in commands]
            )
        _write_section(
            formatter,
            HelpGroup.COMMAND,
            [param.get_help_record(ctx) for param in self.get_params(ctx)],
        )


class GroupedOptions(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[Any]] = {heading: [] for heading in ("Arguments", *HelpGroup)}
        for param in self.get_params(ctx):
            heading = "Arguments"
            if isinstance(param, TyperOption):
                heading = param.rich_help_panel or HelpGroup.COMMAND
            rows[heading].append(param.get_help_record(ctx))
        for heading, records in rows.items():
            _write_section(formatter, heading, records)


def _write_section(formatter: Any, heading: str, records: list[Any]) -> None:
    if visible_records := [record for record in records if record]:
        with formatter.section(heading):
            formatter.write_dl(visible_records)
