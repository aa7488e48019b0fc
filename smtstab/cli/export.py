"""The command that converts a saved result or a model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from smtstab.cli.exit_status import ExitStatus
from smtstab.cli.options import (
    InstanceArguments,
    JsonFlag,
    Keywords,
    create_option,
    create_output_option,
)
from smtstab.language.errors import ModelError
lazy from smtstab.api.exports import export_result, require_format
lazy from smtstab.api.outputs import validate_outputs
lazy from smtstab.claims.questions import Schedule
lazy from smtstab.cli.console import print_json
lazy from smtstab.results.data import FORMAT
lazy from smtstab.results.files import read_result
lazy from smtstab.results.outputs import Input


@dataclass
class ExportSource(InstanceArguments):
    model: Annotated[
        str,
        Argument(metavar="SOURCE", help="A saved result, a .stab file or a bundled model's name."),
    ]


def run_export(
    *,
    instance: ExportSource,
    files: Annotated[
        list[Path],
        create_output_option(
            "From a result: .json, .itf.json, .svg, .html, .tex, .csv, .dot or .stab; "
            "the network in some states as .network.svg or .network.tex. "
            "From a model: .smt2, .smv or .prism. Repeats."
        ),
    ],
    only: Annotated[
        str | None,
        create_option(
            "The claim of a result whose evidence to show.", "--only", "--claim", metavar="NAME"
        ),
    ] = None,
    states: Annotated[
        str | None,
        create_option(
            "For .network.svg and .network.tex, as in 0..3,7,-1.", "--states", metavar="LIST"
        ),
    ] = None,
    options: Keywords,
    as_json: JsonFlag = False,
) -> int:
    """Write a model, or a saved result (FILE.json), in another format."""
    is_result = instance.model.lower().endswith(".json")
    for path in files:
        require_format(path, "result" if is_result else "model")
    if is_result:
        if instance != ExportSource(instance.model) or options.keys() & set(Schedule._fields):
            raise ModelError("a saved result has its own params, topology, ids and daemon")
        validate_outputs(files, (Input.of("the saved result", instance.model),))
        result = read_result(Path(instance.model))
        for path in files:
            export_result(result, path, only, states)
    elif states is not None:
        raise ModelError("--states picks from the trace of a saved result; a model has none")
    elif only is not None:
        raise ModelError("--only picks a claim of a saved result; a model is exported whole")
    else:
        model = instance.open_model(files, options)
        for path in files:
            model.export(path, **options)
    if as_json:
        print_json({"format": FORMAT, "files": list(map(str, files))})
    return ExitStatus.SUCCESS
