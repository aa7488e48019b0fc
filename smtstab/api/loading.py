"""From a name, a path or text to a model."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smtstab.api import catalogue
from smtstab.api.model import Model
from smtstab.api.setups import Ids as Ids
from smtstab.api.setups import ModelTexts as ModelTexts
from smtstab.api.setups import build_instance
from smtstab.language.components import load_components
from smtstab.language.errors import Source
from smtstab.results.outputs import Input


def load(
    source: str | os.PathLike[str], /, *, topology: Any = None, ids: Ids = None, **params: int
) -> Model:
    """Return the bundled model named `source`, or the model in that file.

    `topology` is text such as `"ring(5)"`, the path of a graph file, or a NetworkX graph. It, the
    `ids` and the params replace the model's own. Bad input raises `ModelError`.
    """
    return open_model(source, params, topology, ids).validate()


def parse(text: str, /, *, topology: Any = None, ids: Ids = None, **params: int) -> Model:
    """Return the model with this `text`. The arguments are those of `load`."""
    return build_model(gather_texts(text, "<text>"), params, topology, ids).validate()


def models() -> dict[str, str]:
    """Return the name and the summary of each bundled model."""
    return {
        name: catalogue.read_summary(path) for name, path in catalogue.list_bundled_models().items()
    }


def open_model(
    source: str | os.PathLike[str], params: Mapping[str, int], topology: Any, ids: Ids
) -> Model:
    """Call `build_model` on the model in the file `source`, or on a bundled one."""
    return build_model(read_texts(source), params, topology, ids)


def read_texts(source: str | os.PathLike[str]) -> ModelTexts:
    """Return the texts of the model in the file `source`, or of a bundled one."""
    return gather_texts(*catalogue.read_model(source), catalogue.find_model(source))


def gather_texts(text: str, file: str, path: Path | None = None) -> ModelTexts:
    """Read the components that this text uses: beside its `path`, or in the working directory."""
    component_paths = load_components(Source(file, text), path, catalogue.list_bundled_models())
    inputs = [Input.of("the model", path)] if path else []
    inputs += (
        Input.of(f"the component `{component.name}`", component_path)
        for component, component_path in component_paths.items()
    )
    return ModelTexts(text, file, tuple(component_paths), tuple(inputs))


def build_model(texts: ModelTexts, params: Mapping[str, int], topology: Any, ids: Ids) -> Model:
    """Return a model whose types and locality are not yet checked; every job checks them."""
    return Model(*build_instance(texts, params, topology, ids))
