"""The commands for the bundled models."""

import json
from typing import Annotated

from typer import Argument

from smtstab.cli.options import JsonFlag
from smtstab.cli.streams import print_document
lazy from smtstab.api.catalogue import list_bundled_models, read_model, read_summary


def list_models(
    as_json: JsonFlag = False,
) -> None:
    """List the bundled models."""
    models = {name: read_summary(path) for name, path in list_bundled_models().items()}
    if as_json:
        print(json.dumps({"format": 1, "models": models}))
        return
    width = max(map(len, models))
    for name, text in models.items():
        print(f"{name:<{width}}  {text}")


def show_model(name: Annotated[str, Argument(help="The name of a bundled model.")]) -> None:
    """Print a bundled model, to read or to start from."""
    print_document(read_model(name)[0])
