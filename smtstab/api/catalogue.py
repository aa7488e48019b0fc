"""The bundled models, and finding a model by its name or path."""

import os
from pathlib import Path

from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.language.files import read_text

_PACKAGE = Path(__file__).parent.parent


def list_bundled_models() -> dict[str, Path]:
    """Return the path of each bundled model: inside the package in a wheel, else beside it."""
    directory = _PACKAGE / "encodings"
    directory = directory if directory.is_dir() else _PACKAGE.parent / "encodings"
    return {path.stem: path for path in sorted(directory.glob("*.stab"))}


def read_summary(path: Path) -> str:
    return read_text(path).partition("\n")[0].lstrip("# ")


def read_model(source: str | os.PathLike[str]) -> tuple[str, str]:
    """Return a model's text, and the name under which messages cite it."""
    path = find_model(source)
    display_name = (
        str(path).encode(errors="replace").decode() if path == Path(source) else path.name
    )
    return read_text(path), display_name


def find_model(source: str | os.PathLike[str]) -> Path:
    """Return the path of a model. A file wins over a bundled model of the same name."""
    path, name, bundled_paths = (
        Path(source),
        os.fspath(source).removesuffix(".stab"),
        list_bundled_models(),
    )
    if name in bundled_paths and (os.path.isdir(path) or not os.path.exists(path)):
        return bundled_paths[name]
    if not os.path.exists(path) and name.isidentifier():
        advice = create_unknown_name_error("model", name, bundled_paths).message.partition(";")[2]
        message = f"there is no file or bundled model `{source}`"
        raise ModelError(f"{message};{advice or ' `smtstab list` names the models'}")
    return path
