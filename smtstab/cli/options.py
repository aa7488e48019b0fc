"""The parameters that commands share, and their expansion into Typer's."""

import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, cast

from typer import Argument, Option

from smtstab.language.errors import ModelError
from smtstab.options import DEFAULTS, CommandName, Declaration, HelpGroup, get_declarations
lazy from smtstab.api.grid import InstanceRanges
lazy from smtstab.api.loading import open_model
lazy from smtstab.api.model import Model
lazy from smtstab.api.outputs import validate_outputs
lazy from smtstab.results.outputs import Inputs

type Keywords = dict[str, Any]
"""The options that were given, as the keywords of the Python interface."""


def create_option(
    help_text: str, *flags: str, metavar: str | None = None, group: HelpGroup = HelpGroup.COMMAND
) -> Any:
    return Option(
        *flags, help=help_text, metavar=metavar, show_default=False, rich_help_panel=group
    )


def create_output_option(help_text: str) -> Any:
    return create_option(help_text, "-o", "--output", metavar="FILE", group=HelpGroup.OUTPUT)


JsonFlag = Annotated[
    bool, create_option("Print one JSON object.", "--json", group=HelpGroup.OUTPUT)
]
FullFlag = Annotated[
    bool, create_option("Print long traces whole.", "--full", group=HelpGroup.OUTPUT)
]
IdsOption = Annotated[
    str | None,
    create_option(
        "`any`, or a list such as 2,1,3,4.", "--ids", metavar="IDS", group=HelpGroup.INSTANCE
    ),
]


@dataclass
class InstanceArguments:
    """The model and its instance."""

    model: Annotated[str, Argument(help="A .stab file, or the name of a bundled model.")]
    param: Annotated[
        list[str] | None,
        create_option(
            "Set a param; repeats.", "-p", "--param", metavar="NAME=VALUE", group=HelpGroup.INSTANCE
        ),
    ] = None
    topology: Annotated[
        str | None,
        create_option(
            "As in 'ring(5)', or a graph file.", metavar="NETWORK", group=HelpGroup.INSTANCE
        ),
    ] = None
    ids: IdsOption = None

    def open_model(
        self, outputs: Sequence[Path], options: Keywords, other_inputs: Inputs = ()
    ) -> Model:
        """Return the model, after validating the command's `outputs` against its input files.

        The worker checks the model's types and locality.
        """
        params = dict(map(_parse_param, self.param or ()))
        model = open_model(self.model, params, self.topology, parse_ids(self.ids))
        validate_outputs(outputs, model.inputs + other_inputs, options.get("log"))
        for warning in model.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        return model


@dataclass
class RangeArguments:
    """The model and ranges of its instances."""

    model: Annotated[str, Argument(help="A .stab file, or the name of a bundled model.")]
    param: Annotated[
        list[str] | None,
        create_option(
            "As in N=3..8, N=4,6 or K=N-1..N; repeats.", "-p", "--param", metavar="NAME=VALUES",
            group=HelpGroup.INSTANCE,
        ),
    ] = None  # fmt: skip
    topology: Annotated[
        list[str] | None,
        create_option(
            "As in 'ring(3..8)', 'connected(5)', 'trees(8)' or a file.", metavar="NETWORKS",
            group=HelpGroup.INSTANCE,
        ),
    ] = None  # fmt: skip
    ids: IdsOption = None

    def parse_ranges(self) -> InstanceRanges:
        """Return the ranges. A param that is given twice takes the values of both."""
        values_by_name: dict[str, list[str]] = {}
        for text in self.param or ():
            name, equals, values = text.partition("=")
            if not equals:
                raise ModelError(f"-p takes NAME=VALUES, as in -p N=3..8, not `{text}`")
            values_by_name.setdefault(name.strip(), []).append(values)
        params = {name: ",".join(values) for name, values in values_by_name.items()}
        return InstanceRanges(params, self.topology or None, parse_ids(self.ids))


@dataclass
class OutputArguments:
    as_json: JsonFlag = False
    files: Annotated[
        list[Path] | None,
        create_output_option(
            "Also write .json, .itf.json, .svg, .html, .tex, .csv, .dot or .stab; repeats."
        ),
    ] = None
    full: FullFlag = False


def expand_parameters(command: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Return `function` with the flat signature that Typer needs.

    A parameter whose type is a dataclass stands for its fields. The parameter `options` stands for
    the options that `smtstab.options` declares for `command`, and gets those that were given.
    """
    parameters = inspect.signature(function).parameters
    declarations = get_declarations(cast(CommandName, command))
    groups = {name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)}
    expansions = {
        name: list(inspect.signature(cast(Any, group)).parameters.values())
        for name, group in groups.items()
    }
    expansions["options"] = [
        _create_parameter(command, name, declaration) for name, declaration in declarations.items()
    ]

    def invoke(**arguments: Any) -> Any:
        for name, group in groups.items():
            fields = {field.name: arguments.pop(field.name) for field in expansions[name]}
            arguments[name] = cast(Any, group)(**fields)
        if declarations:
            values = {name: arguments.pop(name) for name in declarations}
            arguments["options"] = {
                name: not DEFAULTS[name] if value is True else value
                for name, value in values.items()
                if value is not None
            }
        return function(**arguments)

    flattened = [*expansions.get(name, [parameter]) for name, parameter in parameters.items()]
    flattened = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flattened]
    vars(invoke)["__signature__"] = inspect.Signature(flattened)
    invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in flattened}
    invoke.__doc__ = function.__doc__
    return invoke


def _create_parameter(command: str, name: str, declaration: Declaration) -> inspect.Parameter:
    """Return the Typer parameter of an option. Its value is None unless the option is given."""
    cli_type, help_text = declaration.value_type.cli_type, declaration.help
    if command == "sweep":
        cli_type = list[str] if declaration.is_sweepable else cli_type
        help_text = declaration.sweep_help or help_text
    prefix = "--no-" if DEFAULTS[name] is True else "--"
    flags = declaration.flags or (prefix + name.replace("_", "-"),)
    info = create_option(help_text, *flags, metavar=declaration.metavar, group=declaration.group)
    annotation = Annotated[cli_type | None, info]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def parse_ids(text: str | None) -> list[int] | Literal["any"] | None:
    if text is None or text == "any":
        return "any" if text else None
    try:
        return [int(part) for part in text.strip("[] ").split(",")]
    except ValueError:
        raise ModelError(f"--ids takes `any` or a list such as 2,1,3,4, not `{text}`") from None


def _parse_param(text: str) -> tuple[str, int]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), int(value)
    except ValueError:
        advice = "; `smtstab sweep` takes ranges" if ".." in value else ""
        raise ModelError(f"-p takes NAME=INTEGER, as in -p N=5, not `{text}`{advice}") from None
