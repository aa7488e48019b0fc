"""The front end as a whole: from text to a resolved and type-checked program."""

from dataclasses import replace
from functools import lru_cache
from threading import Lock
from typing import Literal

from smtstab.language import core
from smtstab.language.builder import build_topology_term
from smtstab.language.components import ComponentTexts, ParsedModel, parse_components
from smtstab.language.constructors import NOWHERE
from smtstab.language.errors import ModelError, Position
from smtstab.language.link import link, list_schedule_warnings, require_fitting_bindings
from smtstab.language.names import Role, require_distinct
from smtstab.language.parser import parse_expression, parse_program
from smtstab.language.port_order import order_by_port
from smtstab.language.resolve import Resolver, require_well_founded
from smtstab.language.sugar import Lowering
from smtstab.language.syntax import Name, get_bare_name
from smtstab.language.typecheck import TypeChecker

type Revision = Literal[1, 2]
"""A revision of the language. `model.migration` lists what revision 1 read differently."""

MODULE_CACHE_SIZE = 16
"""A command analyses a few texts many times: the model and the fillings of its holes."""


class Module:
    """A program in the typed core, with its declarations by name.

    It is also the scope in which the expressions of claims and options are read.
    """

    revision: Revision = 2

    def __init__(self, parsed: core.Program, components: ComponentTexts = ()) -> None:
        require_distinct([*parsed.claims, *parsed.lemmas])
        self.lemmas = parsed.lemmas
        self.components = components
        model = self._parse_components(parsed)
        program, self.table = link(model)
        self._lowering = Lowering(program, self.table)
        program = self._lowering.lower(program)
        require_well_founded(program)
        if program.any_ports:
            TypeChecker(program)
            program = order_by_port(program, self._get_port_ordered_definitions(program))
        self.program = program
        self.warnings = list(list_schedule_warnings(model))
        self._parsed_components = {name: x.program for name, x in model.walk_components()}
        self._component_modules: dict[str, Module] = {}
        self.sources = [x.source for x in (parsed, *self._parsed_components.values())]
        self._resolver = Resolver(self.table)
        self.definitions = {definition.name: definition for definition in program.definitions}
        self.channels = {channel.name: channel for channel in program.channels}
        self.specs = {spec.name: spec for spec in program.specs}
        self._checker = TypeChecker(program)
        require_fitting_bindings(program)
        self._resolved: dict[core.Expr, core.Expr] = {}
        self._open_texts: dict[tuple[str, tuple[str, ...]], core.Expr] = {}
        self._uses: dict[core.Definition, core.Expr] = {}
        self._checking = Lock()  # a sweep's threads share one module

    def _parse_components(self, parsed: core.Program) -> ParsedModel:
        return parse_components(parsed, self.components)

    def _get_port_ordered_definitions(self, program: core.Program) -> dict[str, core.Definition]:
        return {definition.name: definition for definition in program.definitions}

    def load_component(self, path: str) -> Module:
        """Return the component with the qualified name `path` as a module of its own."""
        if path not in self._component_modules:
            prefix = path + "."
            nested = (x for x in self.components if x.name.startswith(prefix))
            texts = tuple(replace(x, name=x.name.removeprefix(prefix)) for x in nested)
            self._component_modules[path] = Module(self._parsed_components[path], texts)
        return self._component_modules[path]

    def expression(self, text: str, name: str = "<expression>") -> core.Expr:
        """Resolve `text` as an expression outside any process. Messages cite it as `name`."""
        return self.resolve(parse_expression(text, name))

    def topology(self, text: str) -> core.TopologyTerm:
        """Return the resolved topology in `text`, such as `ring(N + 1)`."""
        term = self._resolver.resolve(build_topology_term(parse_expression(text, "<topology>")))
        term = self._lowering.lower(term)
        with self._checking:
            self._checker.check(term)
        return term

    def resolve(self, parsed: core.Expr) -> core.Expr:
        """Return the expression `parsed`, such as an argument of a claim, in the typed core."""
        with self._checking:
            if parsed not in self._resolved:
                resolved = self._lowering.lower(self._resolver.resolve(parsed))
                self._checker.check(resolved)
                self._resolved[parsed] = resolved
            return self._resolved[parsed]

    def resolve_within(
        self, loops: tuple[core.Loop, ...], parsed: core.Expr
    ) -> tuple[core.Comprehension, tuple[core.Loop, ...]]:
        """Resolve `parsed` in the scope of the parsed `loops` of a lemma.

        Return it as the body of a closed comprehension, in which `0..1` stands in for `nat` and
        `int`, and also the resolved loops, which range over `core.Integers` there.
        """
        infinite = {
            index: core.Integers(loop.over.at, name == "nat")
            for index, loop in enumerate(loops)
            if (name := get_bare_name(loop.over)) in ("nat", "int")
            and name not in self.table.roles
            and all(outer.variable != name for outer in loops[:index])
        }
        bits = core.Range(parsed.at, core.Constant(parsed.at, 0), core.Constant(parsed.at, 1))
        finite = tuple(replace(x, over=bits) if k in infinite else x for k, x in enumerate(loops))
        whole = self.resolve(core.Comprehension(parsed.at, "list", parsed, finite))
        assert isinstance(whole, core.Comprehension)
        restored = (replace(x, over=infinite.get(k, x.over)) for k, x in enumerate(whole.loops))
        return whole, tuple(restored)

    def require_processes(self, at: Position | None = None) -> None:
        """Raise `ModelError` at `at` if the model has only specs."""
        if not self.program.blocks:
            advice = "; `smtstab merge` tests a spec by itself" if self.specs else ""
            raise ModelError(f"this needs a program, but the model has no `process`{advice}", at)

    def resolve_open(self, text: str, names: tuple[str, ...]) -> core.Expr:
        """Return `text`, which is parsed on its own, in a scope where `names` are locals."""
        if (text, names) not in self._open_texts:
            self._open_texts[text, names] = self._resolve_open(
                parse_expression(text, "<proof>"), names
            )
        return self._open_texts[text, names]

    def resolve_member(self, name: str, process: str) -> core.Expr:
        """Return the variable or def `name` of the process that the local `process` stands for."""
        if self.table.roles.get(name) is not Role.MEMBER:
            raise ModelError(f"`{name}` is no variable or def of a process")
        return self._resolve_open(Name(NOWHERE, name, (Name(NOWHERE, process),)), (process,))

    def _resolve_open(self, parsed: core.Expr, names: tuple[str, ...]) -> core.Expr:
        loops = tuple(core.Loop(parsed.at, name, core.ListOf(parsed.at, ())) for name in names)
        return self.resolve_within(loops, parsed)[0].body

    def use_of(self, definition: core.Definition) -> core.Expr:
        """Return a call of `definition`, which has no arguments, at the position of its
        declaration.
        """
        if definition not in self._uses:
            self._uses[definition] = self.resolve(Name(definition.at, definition.name))
        return self._uses[definition]

    def list_type_errors(self, *expressions: core.Expr) -> list[ModelError]:
        """Return the type errors of the program and of `expressions`, which `resolve` returned."""
        with self._checking:
            own = [fault for node in expressions for fault in self._checker.check(node)]
        return self._checker.faults + own


@lru_cache(maxsize=MODULE_CACHE_SIZE)
def analyse(text: str, file: str, components: ComponentTexts = ()) -> Module:
    """Return the module of `text`. It reads no file: `components` has the text of each `use`."""
    return Module(parse_program(text, file, None), components)
