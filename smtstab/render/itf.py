"""A trace in the Informal Trace Format of Apalache and Quint."""

import json
from typing import Any

from smtstab.model.compound_types import Compound
from smtstab.model.instance import Domain
from smtstab.render.columns import Column, build_columns
from smtstab.render.moves import format_step
from smtstab.render.selection import select_exhibit
from smtstab.results.data import Result


def render_result(result: Result, claim: str | None) -> str:
    exhibit = select_exhibit(result, claim)
    trace, setup = exhibit.trace, exhibit.setup
    assert trace
    columns = build_columns(trace.states, exhibit.node_names)
    variables: dict[str, list[Column]] = {}
    for column in columns:
        variables.setdefault(column.name, []).append(column)
    params = {
        name: _encode_value(value) for name, value in setup.params.items() if name not in variables
    }
    states = []
    for k in range(len(trace.states)):
        meta: dict[str, Any] = {"index": k}
        if k < len(trace.moves):
            meta["next"] = format_step(exhibit.steps[k], exhibit.get_process_name)
        values = {name: _encode_variable(group, k) for name, group in variables.items()}
        states.append({"#meta": meta, **(params if k == 0 else {}), **values})
    metadata: dict[str, Any] = {
        "format": "ITF",
        "source": setup.file,
        "description": f"{exhibit.title}. {exhibit.caption}.",
    }
    metadata |= {name: x for name, x in (("ids", exhibit.ids), ("labels", setup.labels)) if x}
    if trace.faults:
        metadata["faults"] = {"legitimate": trace.faults.legitimate, "hit": trace.faults.hit}
    document = {
        "#meta": metadata,
        "params": list(params),
        "vars": list(variables),
        "states": states,
    }
    loop = {} if trace.loop is None else {"loop": trace.loop}
    return json.dumps(document | loop, indent=1, ensure_ascii=False) + "\n"


def _encode_variable(columns: list[Column], k: int) -> Any:
    """Encode a channel as a list, and a variable as a map from process or (process, link)."""
    if columns[0].process is None:
        return [_encode_value(message, columns[0].domain) for message in columns[0].values[k]]
    return {
        "#map": [
            [_encode_key(column), _encode_value(column.values[k], column.domain)]
            for column in columns
        ]
    }


def _encode_key(column: Column) -> Any:
    if (link := column.link) is None:
        return _encode_value(column.process)
    index = int(link) if link.removeprefix("-").isdecimal() else link
    return {"#tup": [_encode_value(column.process), _encode_value(index)]}


def _encode_value(value: Any, domain: Domain | None = None) -> Any:
    if isinstance(value, list) and isinstance(domain, Compound):
        items = [_encode_value(item, domain.part(k)) for k, item in enumerate(value)]
        return {"()": {"#tup": items}, "{}": {"#set": items}}.get(domain.brackets, items)
    # ITF has no null, and `none` cannot be a symbol.
    return {"#bigint": str(value)} if type(value) is int else "none" if value is None else value
