"""Instances for the oracle, built without the Python API."""

from pathlib import Path

from smtstab.language.components import load_components
from smtstab.language.errors import Source
from smtstab.language.module import Module
from smtstab.language.parser import parse_program
from smtstab.model.instantiate import instantiate

ENCODINGS = Path(__file__).parents[2] / "encodings"


def bundled_components(text):
    """The texts of the bundled models that this one uses."""
    bundled = {path.stem: path for path in ENCODINGS.glob("*.stab")}
    return tuple(load_components(Source("<model>", text), None, bundled))


def parse(text, /, *, topology=None, ids=None, **params):
    module = Module(parse_program(text, "<model>"), bundled_components(text))
    return instantiate(module, params, topology, ids)


def load(name, /, **options):
    """An instance of a bundled model."""
    return parse((ENCODINGS / name).with_suffix(".stab").read_text("utf-8"), **options)
