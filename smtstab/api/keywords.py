"""The keyword arguments of the public functions: options, and in some functions params."""

import inspect
from annotationlib import Format
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from smtstab.api.ranges import split_at_commas
from smtstab.language.core import Program
from smtstab.language.errors import ModelError
from smtstab.options import DEFAULTS, CommandName, Declaration, get_declarations


def document_options[F: Callable[..., Any]](command: CommandName) -> Callable[[F], F]:
    """Add the options of `command` to a function's signature, for `help` and for completion."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function, annotation_format=Format.STRING)
        *explicit, variadic = signature.parameters.values()
        options = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS[name])
            for name in get_declarations(command)
            if name not in signature.parameters
        ]
        vars(function)["__signature__"] = signature.replace(
            parameters=[*explicit, *options, variadic]
        )
        return function

    return decorate


def split_keywords(
    command: CommandName, keywords: Mapping[str, Any], program: Program
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split `keywords` into the options of `command` and the params of `program`."""
    declarations = get_declarations(command)
    param_names = {param.name for param in program.params}
    options, params = dict[str, Any](), dict[str, Any]()
    for name, value in keywords.items():
        is_option = name in declarations and (
            name not in param_names or _overrides_param(name, declarations[name], value)
        )
        (options if is_option else params)[name] = value
    return options, params


def split_values(value: Any) -> list[Any]:
    """Return the values that a sweep is given for one option: as a list, or with commas."""
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return [*(split_at_commas(item) if isinstance(item, str) else [item]) for item in items]


def _overrides_param(name: str, declaration: Declaration, value: Any) -> bool:
    """Return whether a keyword that names both an option and a param sets the option.

    The choices of a sweepable option, as in `per="action"`, are no values of a param.
    """
    if value is None or declaration.shadows_param:
        return True
    if not declaration.is_sweepable or isinstance(value, Iterator):
        return False
    try:
        return all(declaration.value_type.convert(name, item) for item in split_values(value))
    except ModelError:
        return False
