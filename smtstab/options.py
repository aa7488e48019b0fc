"""The options of every command, each declared once.

A field of `Options` is a keyword in Python, a flag on the command line and, unless it only limits
resources, a part of a sweep's cache key. To add an option, declare its field here and read it where
it is used: `parse_options`, `cli.options` and `sweeping` follow from the declaration.
"""

# ruff: noqa: RUF009 (`with_default` returns a `field`)

import math
import numbers
import operator
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, Literal, NamedTuple

from smtstab.language.errors import ModelError, create_unknown_name_error, parse_choice
lazy from smtstab.claims.coins import Expectation
lazy from smtstab.claims.questions import Schedule, Unit
lazy from smtstab.claims.starts import Focus
lazy from smtstab.language.core import Daemon, Fairness, Per, Program
lazy from smtstab.results.data import EngineName, SolverName
lazy from smtstab.scopes import AnyScope, select_scope

type CommandName = Literal[
    "check", "bound", "merge", "derive", "synthesize", "simulate", "graph", "export", "recheck",
    "sweep", "stepper",
]  # fmt: skip

# `dataclass` evaluates its annotations, but not a `type` alias, so `--help` imports no parser.
type _Daemon = Daemon
type _Fairness = Fairness
type _Per = Per
type _Unit = Unit
type _EngineName = EngineName
type _SolverName = SolverName

_PROVING: set[CommandName] = {"check", "bound", "merge", "synthesize"}
_USING_ENGINES: set[CommandName] = {*_PROVING, "derive", "sweep"}
_SCHEDULING: set[CommandName] = {*_USING_ENGINES, "simulate", "graph", "export"}
_USING_WORKER: set[CommandName] = {*_SCHEDULING, "recheck"}
_SELECTING_CLAIMS: set[CommandName] = {"check", "synthesize", "sweep"}
_BOUNDING: set[CommandName] = {"bound", "sweep"}

_MAX_CHANCES = 100_000  # a result stores one probability for each step
_SIZE_PATTERN = re.compile(r"\s*(\d{1,12}(?:\.\d+)?)\s*(?:([KMGT])I?B?)?\s*", re.IGNORECASE)


class HelpGroup(StrEnum):
    """The headings of `--help`, in order."""

    COMMAND = "Options"
    INSTANCE = "The instance"
    SCOPE = "Every instance at once"
    SCHEDULE = "The schedule"
    OUTPUT = "Evidence and output"
    FOCUS = "Where recovery starts and ends"
    COINS = "Coins"
    RESOURCES = "Effort"


class ValueType(NamedTuple):
    """`convert(name, value)` validates and normalizes a value. Typer parses it as `cli_type`."""

    cli_type: Any
    convert: Callable[[str, Any], Any]


@dataclass(frozen=True)
class Declaration:
    """How one field of `Options` is given.

    `flags` default to the field's name with dashes, after `--no-` if the default is true.
    `sweep_help` replaces `help` for a sweep, which takes several values if `is_sweepable`.
    An option that cannot change a decided result is not `in_cache_key`. Where a Python function
    takes params as keywords too, a param of the same name wins unless the option `shadows_param`,
    so that a new option breaks no model.
    """

    value_type: ValueType
    commands: set[CommandName]
    help: str
    metavar: str | None = None
    group: HelpGroup = HelpGroup.COMMAND
    flags: tuple[str, ...] = ()
    sweep_help: str | None = None
    is_sweepable: bool = False
    in_cache_key: bool = True
    shadows_param: bool = False

    def with_default(self, default: object) -> Any:
        """Return the dataclass field that carries this declaration."""
        return field(default=default, metadata={Declaration: self})


def convert_integer(name: str, value: Any) -> int:
    """Return `value` as an `int`. Accept any integer type, such as NumPy's, but no boolean."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ModelError(f"`{name}` must be an integer, not {value!r}")
    return operator.index(value)


def _convert_strings(name: str, value: Any) -> tuple[str, ...]:
    items = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    for item in items:
        if not isinstance(item, str):
            raise ModelError(f"`{name}` takes strings, not {item!r}")
    return items


def _convert_process_set(name: str, value: Any) -> str:
    is_collection = isinstance(value, Iterable) and not isinstance(value, str)
    return f"[{', '.join(map(str, value))}]" if is_collection else str(value)


def _convert_seconds(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise ModelError(f"the {name} must be a number of seconds, not {value!r}")
    return float(value)


def _convert_size(name: str, value: Any) -> int:
    """Return a size in bytes. `value` is in MiB, or has a unit as in `"2G"`."""
    if not (size := _SIZE_PATTERN.fullmatch(str(value))) or not float(size[1]):
        raise ModelError(f"the {name} cap must be a size such as 500M or 2G, not `{value}`")
    return math.ceil(float(size[1]) * (1 << 10 * " KMGT".index((size[2] or "M").upper())))


def _convert_path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ModelError(f"`{name}` must be a path, not {value!r}")
    return os.fsdecode(value)


def _create_choice_type(noun: str, get_alias: Callable[[], Any]) -> ValueType:
    """Return the type of the strings of a `Literal` alias, which is imported on first use."""
    return ValueType(str, lambda _, value: parse_choice(noun, value, get_alias()))


_FLAG = ValueType(bool, lambda _, value: bool(value))
_INTEGER = ValueType(int, convert_integer)
_STRING = ValueType(str, lambda _, value: str(value))
_STRINGS = ValueType(list[str], _convert_strings)
_UNIT = _create_choice_type("unit", lambda: Unit)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The validated options of one command. `timeout` is in seconds, and `memory` in bytes."""

    # fmt: off
    claims: tuple[str, ...] = Declaration(
        _STRINGS, _SELECTING_CLAIMS, "Use this in place of the file's claims; repeats.", "TEXT",
        flags=("--claim",),
    ).with_default(())
    only: tuple[str, ...] = Declaration(
        _STRINGS, _SELECTING_CLAIMS, "Use only this claim; repeats.", "NAME", shadows_param=True,
    ).with_default(())

    unit: _Unit = Declaration(
        _UNIT, _BOUNDING, "steps (the default), moves or rounds.", "NAME",
        sweep_help="Find bounds, in steps, moves or rounds.", shadows_param=True,
    ).with_default("steps")
    until: str | None = Declaration(
        _STRING, _BOUNDING, "The goal of a bound, in place of `legitimate`.", "EXPR",
        shadows_param=True,
    ).with_default(None)
    start: str | None = Declaration(
        _STRING, _BOUNDING, "Only from these states.", "EXPR", HelpGroup.FOCUS,
    ).with_default(None)
    faults: str | None = Declaration(
        _STRING, _BOUNDING, "Only from a legitimate state with K processes hit.", "K",
        HelpGroup.FOCUS,
    ).with_default(None)
    among: str | None = Declaration(
        ValueType(str, _convert_process_set), _BOUNDING, "Count only these processes.", "SET",
        HelpGroup.FOCUS,
    ).with_default(None)
    spec: str | None = Declaration(
        _STRING, _BOUNDING, "Recover to this spec's weakest invariant.", "NAME", HelpGroup.FOCUS,
    ).with_default(None)
    expected: bool = Declaration(
        _FLAG, _BOUNDING, "The expected number, for a protocol with coins.", group=HelpGroup.COINS,
    ).with_default(False)
    uniform: bool = Declaration(
        _FLAG, _BOUNDING, "With --expected: a random daemon, not the worst.", group=HelpGroup.COINS,
    ).with_default(False)
    chances: int | None = Declaration(
        _INTEGER, {"bound"}, "With --expected: the chance of recovery within up to K steps.", "K",
        HelpGroup.COINS,
    ).with_default(None)

    radius: int = Declaration(
        _INTEGER, {"merge"}, "How many hops a process sees; 1 by default.", "R",
    ).with_default(1)
    legitimate: str | None = Declaration(
        _STRING, {"graph"}, "The states to mark, in place of `legitimate`.", "EXPR",
    ).with_default(None)
    solver: _SolverName | None = Declaration(
        _create_choice_type("solver", lambda: SolverName), {"recheck"},
        "z3 or cvc5; by default cvc5 if it is installed.", "NAME",
    ).with_default(None)

    steps: int | None = Declaration(
        _INTEGER, {"simulate"}, "The most steps to take; by default 30, or 10,000 with --runs.",
        "COUNT",
    ).with_default(None)
    runs: int | None = Declaration(
        _INTEGER, {"simulate"}, "Make so many runs, and give the distribution of recovery times.",
        "K",
    ).with_default(None)
    seed: int | None = Declaration(
        _INTEGER, {"simulate", "stepper"}, "The same seed gives the same run.", "NUMBER",
    ).with_default(None)

    least: str | None = Declaration(
        _STRING, {"synthesize"}, "The least value that has a filling, as in K=2..6.", "NAME=VALUES",
        shadows_param=True,
    ).with_default(None)
    minimize: _Unit | None = Declaration(
        _UNIT, {"synthesize"}, "The fewest steps, moves or rounds, on the largest instance.",
        "UNIT", shadows_param=True,
    ).with_default(None)
    every_numbering: bool = Declaration(
        _FLAG, {"synthesize", "sweep"}, "Take each graph of a family in every numbering.",
        group=HelpGroup.INSTANCE, in_cache_key=False, shadows_param=True,
    ).with_default(False)

    all_n: bool = Declaration(
        _FLAG, _PROVING, "Prove it for every N, on a chain or a ring.", group=HelpGroup.SCOPE,
        shadows_param=True,
    ).with_default(False)
    all_graphs: bool = Declaration(
        _FLAG, _PROVING, "Prove it on every connected graph.", group=HelpGroup.SCOPE,
        shadows_param=True,
    ).with_default(False)
    all_trees: bool = Declaration(
        _FLAG, _PROVING, "Prove it on every tree.", group=HelpGroup.SCOPE, shadows_param=True,
    ).with_default(False)

    daemon: _Daemon | None = Declaration(
        _create_choice_type("daemon", lambda: Daemon), {*_SCHEDULING, "stepper"},
        "central, locally_central, distributed or synchronous.", "NAME", HelpGroup.SCHEDULE,
        sweep_help="As in central,distributed.", is_sweepable=True, shadows_param=True,
    ).with_default(None)
    fairness: _Fairness | None = Declaration(
        _create_choice_type("fairness", lambda: Fairness), _SCHEDULING,
        "none, weak or strong.", "NAME", HelpGroup.SCHEDULE,
        sweep_help="As in none,weak.", is_sweepable=True, shadows_param=True,
    ).with_default(None)
    per: _Per | None = Declaration(
        _create_choice_type("unit of fairness", lambda: Per), _SCHEDULING,
        "What fairness is owed to: process, component or action.", "PART", HelpGroup.SCHEDULE,
        sweep_help="As in process,action.", is_sweepable=True,
    ).with_default(None)
    environment: bool = Declaration(
        _FLAG, {*_SCHEDULING, "stepper"}, "Turn environment actions off.",
        group=HelpGroup.SCHEDULE, shadows_param=True,
    ).with_default(True)

    certify: bool = Declaration(
        _FLAG, {*_PROVING, "sweep"}, "Keep the certificates that `recheck` needs.",
        group=HelpGroup.OUTPUT, shadows_param=True,
    ).with_default(False)
    explain: bool = Declaration(
        _FLAG, {"check", "bound", "merge"}, "Seek a proof in lemmas, and print it.",
        group=HelpGroup.OUTPUT,
    ).with_default(False)
    log: str | None = Declaration(
        ValueType(str, _convert_path), _USING_WORKER,
        "Append the time and outcome of each method and query to this file.", "FILE",
        HelpGroup.OUTPUT, in_cache_key=False,
    ).with_default(None)

    timeout: float | None = Declaration(
        ValueType(float, _convert_seconds), _USING_WORKER,
        "Stop after this long; what is left is unknown.", "SECONDS", HelpGroup.RESOURCES,
        sweep_help="For each instance; what is left is unknown.",
        in_cache_key=False, shadows_param=True,
    ).with_default(None)
    memory: int | None = Declaration(
        ValueType(str, _convert_size), _USING_WORKER,
        "The worker's cap, as in 2G; by default 3/4 of the machine's.", "SIZE", HelpGroup.RESOURCES,
        sweep_help="Each job's cap, as in 2G.", in_cache_key=False, shadows_param=True,
    ).with_default(None)
    engine: _EngineName = Declaration(
        _create_choice_type("engine", lambda: EngineName), _USING_ENGINES,
        "auto (the default), smt or bdd.", "NAME", HelpGroup.RESOURCES, shadows_param=True,
    ).with_default("auto")
    jobs: int | None = Declaration(
        _INTEGER, {"sweep"}, "Instances at once; by default one for each core.", "COUNT",
        HelpGroup.RESOURCES, flags=("-j", "--jobs"), in_cache_key=False, shadows_param=True,
    ).with_default(None)
    scheduler: str | None = Declaration(
        _STRING, {"sweep"}, "Run on this Dask cluster.", "ADDRESS", HelpGroup.RESOURCES,
        in_cache_key=False, shadows_param=True,
    ).with_default(None)
    fresh: bool = Declaration(
        _FLAG, {"sweep"}, "Reuse no saved result.", in_cache_key=False, shadows_param=True,
    ).with_default(False)
    # fmt: on

    def __post_init__(self) -> None:
        if not self.expected and (self.uniform or self.chances is not None):
            raise ModelError(f"--{'uniform' if self.uniform else 'chances'} goes with --expected")
        if self.chances is not None and not 1 <= self.chances <= _MAX_CHANCES:
            limit = f"{_MAX_CHANCES:,}"
            raise ModelError(f"--chances takes from 1 to {limit} steps, not {self.chances}")
        if self.jobs is not None and self.jobs < 1:
            raise ModelError(f"the number of jobs must be at least 1, not {self.jobs}")
        if self.jobs is not None and self.scheduler is not None:
            raise ModelError("on a cluster its workers set the number of jobs; leave out --jobs")

    @property
    def scope(self) -> AnyScope:
        return select_scope(all_n=self.all_n, all_graphs=self.all_graphs, all_trees=self.all_trees)

    @property
    def focus(self) -> Focus:
        return Focus(self.start, self.faults, self.among, self.spec)

    @property
    def expectation(self) -> Expectation | None:
        return Expectation(self.uniform, self.chances or 0) if self.expected else None

    def get_schedule(self, program: Program) -> Schedule:
        """Return the schedule of `program`, with the parts that the options override."""
        return Schedule(
            self.daemon or program.daemon,
            self.fairness or program.fairness,
            self.environment,
            self.per or program.per,
        )

    def get_cache_key(self) -> dict[str, Any]:
        """Return the values, by name, of the options that a decided result depends on."""
        return {
            name: value for name, value in vars(self).items() if _DECLARATIONS[name].in_cache_key
        }


DEFAULT_OPTIONS = Options()
_DECLARATIONS: dict[str, Declaration] = {f.name: f.metadata[Declaration] for f in fields(Options)}
DEFAULTS = frozendict({f.name: f.default for f in fields(Options)})


def get_declarations(command: CommandName) -> dict[str, Declaration]:
    """Return the declarations of the options that `command` takes, by name."""
    return {name: each for name, each in _DECLARATIONS.items() if command in each.commands}


def parse_options(command: CommandName, keywords: Mapping[str, Any]) -> Options:
    """Validate the `keywords` of `command`. None stands for an option's default."""
    declarations, values = get_declarations(command), {}
    for name, value in keywords.items():
        if name in _DECLARATIONS and name not in declarations:
            raise ModelError(f"`{command}` does not take the option `{name}`")
        if name not in declarations:
            raise create_unknown_name_error("option", name, declarations)
        if value is not None:
            values[name] = declarations[name].value_type.convert(name, value)
    return Options(**values)
