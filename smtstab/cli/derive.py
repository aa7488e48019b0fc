"""The command that prints a program's ideal specification."""

from pathlib import Path
from typing import Annotated

from smtstab.cli.exit_status import ExitStatus
from smtstab.cli.options import InstanceArguments, JsonFlag, Keywords, create_output_option
from smtstab.cli.streams import print_document
lazy from smtstab.api.catalogue import find_model
lazy from smtstab.api.outputs import write_outputs
lazy from smtstab.cli.console import finish_command, print_json
lazy from smtstab.language.components import relocate_uses
lazy from smtstab.results.data import FORMAT
lazy from smtstab.results.files import to_json, write_atomically


def run_derive(
    *,
    instance: InstanceArguments,
    options: Keywords,
    as_json: JsonFlag = False,
    output: Annotated[
        Path | None, create_output_option("Also write the model with the spec appended.")
    ] = None,
) -> int:
    """Print the ideal specification to which the program ideally stabilizes."""
    paths = [output] if output else []
    model = instance.open_model(paths, options)
    spec_text, unknown_reason = model.derive_spec(**options)
    data = {"format": FORMAT, "spec": spec_text}

    def export_spec(path: Path) -> None:
        model_text = relocate_uses(model.text, find_model(instance.model).parent, path.parent)
        write_atomically(
            path, to_json(data) if path.suffix == ".json" else f"{model_text}\n{spec_text}"
        )

    write_errors = write_outputs(paths, export_spec)
    if as_json:
        print_json(data)
    else:
        print_document(spec_text)
    if unknown_reason is None:
        return finish_command(ExitStatus.SUCCESS, write_errors=write_errors)
    warning = f"the spec states no recovery, as that is unknown: {unknown_reason}"
    return finish_command(ExitStatus.UNKNOWN, warnings=[warning], write_errors=write_errors)
