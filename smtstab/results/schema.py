"""The JSON Schema of a saved result. `python -m smtstab.results.schema` writes its file anew."""

import json
from pathlib import Path

import msgspec

from smtstab.results.certificates import KINDS
from smtstab.results.data import READABLE_FORMATS, Result
from smtstab.results.files import write_atomically
from smtstab.results.retired_certificates import RETIRED_KINDS
from smtstab.results.synthesis import Synthesis

FILE = Path(__file__).with_name("result.schema.json")


def generate_schema() -> str:
    structs = {**KINDS, **RETIRED_KINDS}
    (result, *kinds), definitions = msgspec.json.schema_components(
        [Result | Synthesis, *structs.values()]
    )
    for definition in definitions.values():
        definition.pop("description", None)  # a docstring is no part of the format
        if "format" in definition["properties"]:
            definition["properties"]["format"] = {"enum": list(READABLE_FORMATS)}
    definitions["Certificate"]["oneOf"] = [
        {"properties": {"kind": {"const": kind}, "data": data}}
        for kind, data in zip(structs, kinds, strict=True)
    ]
    metadata = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "smtstab result",
    }
    return json.dumps(metadata | result | {"$defs": definitions}, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    write_atomically(FILE, generate_schema())
