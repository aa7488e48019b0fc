"""Reading the arguments of a claim."""

from collections.abc import Collection
from typing import Any

from smtstab.claims.questions import Schedule
from smtstab.language import core, sorts
from smtstab.language.errors import ModelError, Position, create_unknown_name_error, parse_choice
from smtstab.language.module import Module
from smtstab.language.names import require_distinct
from smtstab.language.syntax import get_bare_name

_SCHEDULE_OPTIONS = ("daemon", "fairness", "per")
_UNRESOLVED = (*_SCHEDULE_OPTIONS, "stair", "rank")
_COMMON_OPTIONS = (*_SCHEDULE_OPTIONS, "legitimate", "environment")


class Arguments:
    """The arguments of `claim`, resolved to the typed core. `options` are those its kind takes.

    `written` accumulates every argument that is an expression.
    """

    def __init__(self, module: Module, claim: core.Claim, options: Collection[str]) -> None:
        self.module = module
        self.claim = claim
        require_distinct(claim.options)
        known = (*options, *_COMMON_OPTIONS)
        for option in claim.options:
            if option.name not in known:
                raise create_unknown_name_error(
                    f"argument of `{claim.kind}`", option.name, known, option.at
                )
        self.written: list[core.Expr] = []
        self._parsed_loops = claim.loops if isinstance(claim, core.LemmaClaim) else ()
        self.loops: tuple[core.Loop, ...] = ()
        if self._parsed_loops:
            self._resolve(core.Constant(claim.at, True))
        self.options = {
            option.name: option.value if option.name in _UNRESOLVED else self._resolve(option.value)
            for option in claim.options
        }
        if claim.condition:
            self.written.append(module.resolve(claim.condition))
        for name in ("faults", "among", "radius"):
            if name in self.options and core.find_free_locals(self.options[name]):
                message = f"`{name}` cannot depend on a loop variable of the lemma"
                raise ModelError(message, self.options[name].at)

    def resolve_schedule(self, default: Schedule) -> Schedule:
        """Return `default` with the claim's own daemon, fairness, `per` and environment."""
        daemon = self._get_choice("daemon", core.Daemon) or default.daemon
        fairness = self._get_choice("fairness", core.Fairness) or default.fairness
        environment = self.get_flag("environment", default.environment)
        return Schedule(
            daemon, fairness, environment, self._get_choice("per", core.Per) or default.per
        )

    def get_flag(self, option: str, default: bool) -> bool:
        if (value := self.options.get(option)) is None:
            return default
        if not isinstance(value, core.Constant) or not isinstance(value.value, bool):
            raise ModelError(f"write `{option}=true` or `{option}=false`", value.at)
        return value.value

    def get_legitimate(self) -> core.Expr:
        return self.options.get("legitimate") or get_default_legitimate(self.module, self.claim.at)

    def has_legitimate(self) -> bool:
        return "legitimate" in self.options or "legitimate" in self.module.definitions

    def resolve_positional(
        self, min_count: int, max_count: int | None, usage: str
    ) -> tuple[core.Expr, ...]:
        """Return the positional arguments. If their count is out of range, report `usage`."""
        arguments = self.claim.arguments
        if len(arguments) < min_count or (max_count is not None and len(arguments) > max_count):
            raise self.create_usage_error(usage)
        return tuple(map(self._resolve, arguments))

    def get_spec(self) -> core.Spec:
        arguments = self.claim.arguments
        if len(arguments) != 1 or (name := get_bare_name(arguments[0])) is None:
            raise self.create_usage_error("SPEC")
        if name not in self.module.specs:
            raise create_unknown_name_error("spec", name, self.module.specs, arguments[0].at)
        return self.module.specs[name]

    def create_usage_error(self, usage: str) -> ModelError:
        return ModelError(f"write `{self.claim.kind}({usage})`", self.claim.at)

    def resolve_rank(self) -> tuple[core.Expr, ...]:
        """Return the components of the hint `rank=`. A multiset is a list comprehension.

        A hint changes no meaning, so it is not among the `written` expressions.
        """
        if (parsed := self.options.get("rank")) is None:
            return ()
        items = parsed.items if isinstance(parsed, core.ListOf) else (parsed,)
        if not items:
            raise ModelError("a rank needs at least one component", parsed.at)
        return tuple(part for item in items for part in self._resolve_rank_item(item))

    def _resolve_rank_item(self, parsed: core.Expr) -> tuple[core.Expr, ...]:
        is_multiset = isinstance(parsed, core.Aggregate) and str(parsed.function) == "multiset"
        if isinstance(parsed, core.Aggregate) and is_multiset:
            parsed = core.Comprehension(parsed.at, "list", parsed.body, parsed.loops)
        whole, _ = self.module.resolve_within(self._parsed_loops, parsed)
        for fault in set(self.module.list_type_errors(whole)) - set(self.module.list_type_errors()):
            raise fault
        item = whole.body
        if isinstance(item, core.Call) and not item.arguments:
            body = self.module.definitions[item.name].body
            item = body if isinstance(body, core.ListOf) else item
        parts = item.items if isinstance(item, core.ListOf) else (item,)
        values = parts
        if isinstance(item, core.Comprehension) and is_multiset:
            values = item.body.items if isinstance(item.body, core.ListOf) else (item.body,)
        for value in values:
            if not value.sort.fits(sorts.INTEGER):
                forms = "an integer, `multiset(e for p in processes)`, or a tuple of those"
                raise ModelError(f"a rank is {forms}, but this is a {value.sort.noun}", value.at)
        return parts

    def _resolve(self, parsed: core.Expr) -> core.Expr:
        if not self._parsed_loops:
            self.written.append(self.module.resolve(parsed))
            return self.written[-1]
        whole, self.loops = self.module.resolve_within(self._parsed_loops, parsed)
        self.written.append(whole)
        return whole.body

    def _get_choice(self, option: str, choices: Any) -> Any:
        if (node := self.options.get(option)) is None:
            return None
        option = "unit of fairness" if option == "per" else option
        if isinstance(node, core.Constant) and node.value is None:
            return parse_choice(option, "none", choices, node.at)
        if (name := get_bare_name(node)) is None:
            raise ModelError(f"expected the name of a {option}", node.at)
        return parse_choice(option, name, choices, node.at)


def get_default_legitimate(module: Module, at: Position | None) -> core.Expr:
    """Return a call of the def `legitimate`, or raise `ModelError` at `at`."""
    definition = module.definitions.get("legitimate")
    if definition is None:
        module.require_processes(at)
        advice = "add `def legitimate = …`, or give `legitimate=` (to `bound`, `--until`)"
        raise ModelError(f"the model does not say which states are legitimate; {advice}", at)
    if definition.parameters:
        raise ModelError("`legitimate` cannot take arguments", definition.at)
    return module.use_of(definition)
