"""The sizes that a claim speaks of, and what automata and ranks show of its plan at those sizes."""

from dataclasses import replace
from functools import cached_property

from smtstab.claims import questions as q
from smtstab.claims.kinds import plan_recovery
from smtstab.claims.plan import Plan
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.constructors import TRUE, aggregate_loops
from smtstab.language.errors import Position
from smtstab.model.instantiate import require_mapping
from smtstab.model.setup import Setup
from smtstab.regular import polynomials
from smtstab.regular.computations import Computations
from smtstab.regular.conditions import AsymptoticEvaluator, find_sizes_where
from smtstab.regular.decide import NEVER, NO_RANK, Decider, WitnessSizes
from smtstab.regular.network import Family
from smtstab.regular.polynomials import Polynomial
from smtstab.regular.ranks import NoRanks, Ranker
from smtstab.regular.sizes import EVERY_SIZE, NO_SIZE, Sizes
from smtstab.regular.symbolic_indices import Shape
from smtstab.regular.widening import Widening
from smtstab.regular.words import Case, RegularTransitionSystem
from smtstab.results.data import Bound
from smtstab.results.pending import resolve_goal
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.validation import validate

_MAX_SKIPPED_SIZE = 16
"""Up to this size, words begin where the allowed sizes do, so a rank need not fit smaller ones."""


def create_family(setup: Setup) -> Family:
    """Return `setup` at every N, which must be the size of a chain or a ring."""
    module = setup.module
    program = module.program
    at = program.topology.at if program.topology and "topology" not in setup.replaced else None
    if setup.family not in ("chain", "ring"):
        raise UnsupportedFragmentError(
            f"the topology is {setup.topology}, not a chain or a ring", at
        )
    if "N" not in setup.params:
        raise UnsupportedFragmentError("the model has no param `N`", at)
    if not setup.is_resizable:
        raise UnsupportedFragmentError("the size of the topology is not set by N alone", at)
    if setup.ids != "any" and ("ids" in setup.replaced or program.ids):
        ids_at = program.ids.at if isinstance(program.ids, core.Expr) else None
        raise UnsupportedFragmentError("the ids are a list for one size", ids_at)
    constants = {name: setup.params[name] for name in setup.overridden if name != "N"}
    family = Family(module, setup.family == "ring", constants, setup.ids == "any")
    if at and program.topology and program.topology.arguments:
        (size,) = program.topology.arguments
        if find_sizes_where(
            family, lambda evaluator: not evaluator.equal(evaluator.number(size), evaluator.size)
        ):
            raise UnsupportedFragmentError("the size of the topology is not N", at)
    return family


def find_allowed_sizes(family: Family, condition: core.Expr | None) -> Sizes:
    """Return the sizes that the topology, each `require` and `condition` allow."""
    program = family.module.program
    tests = [require.condition for require in program.requires]
    tests += [family.module.resolve(condition)] if condition else []

    def is_allowed(evaluator: AsymptoticEvaluator) -> bool:
        if not all(evaluator.truth(test) for test in tests):
            return False
        for param in program.params:  # None may meet an error, used or not.
            evaluator.param(param.name)
        return True

    return find_sizes_where(family, is_allowed) - Sizes.below(3 if family.ring else 1)


def plan_from_every_state(bound: Bound) -> Plan:
    """Return the plan for recovery without the focus of `bound`, but with its model errors."""
    module = bound.model.module
    legitimate = resolve_goal(module, bound.until)
    focused = plan_recovery(legitimate, bound.schedule, bound.focus.resolve_options(module))
    obligations = plan_recovery(legitimate, bound.schedule).obligations
    return replace(focused, obligations=obligations, start=None)


class Argument:
    """The analysis of `plan` at the `allowed` sizes, which the search and the checker share.

    If `unit` is given, `plan` is that for recovery, and `analyze` also sets `polynomial`.
    """

    def __init__(
        self,
        family: Family,
        allowed: Sizes,
        plan: Plan,
        unit: q.Unit | None = None,
        shape: Shape | None = None,
        condition: core.Expr | None = None,
    ) -> None:
        self.family, self.allowed, self.plan, self.unit = family, allowed, plan, unit
        self.condition = condition
        self.possible_sizes: dict[str, Sizes] = {}
        """For each obligation of the latest outlook, the sizes at which it may have a witness."""
        self.fragment_error: UnsupportedFragmentError | None = None
        self.constant_fragment_error: UnsupportedFragmentError | None = None
        self.polynomial: Polynomial | None = None
        if shape is None:
            first_size = next(iter(allowed)) if allowed.is_finite else len(allowed.start)
            shape = Shape().extend_margins(
                max(0, min(first_size, _MAX_SKIPPED_SIZE) - Shape().min_size)
            )
        self._widening = Widening(family, shape, EVERY_SIZE if allowed.is_finite else allowed)

    @property
    def shape(self) -> Shape:
        return self._widening.words.shape

    @property
    def covered(self) -> Sizes:
        """The allowed sizes that the automata speak of. It shrinks as the shape grows."""
        return self.allowed & self._widening.covered

    @property
    def typical_size(self) -> int | None:
        """The least covered size that has every kind of process, or else the least covered."""
        with_interior = self.covered - Sizes.below(self.shape.min_size + 1)
        return next(iter(with_interior or self.covered), None)

    @cached_property
    def constant_error_sizes(self) -> Sizes:
        """The sizes at which a param, a `require` or a constant of the plan may be a model error.

        The automata do not evaluate these, so they prove nothing at such a size.
        """
        program, plan = self.family.module.program, self.plan
        conditions = [require.condition for require in program.requires]
        conditions += [self.family.module.resolve(self.condition)] if self.condition else []
        limits = [q.get_limit(obligation.question) for obligation in plan.obligations]
        # The automata read a spec only if the claim does, but an instance lays out every spec.
        externals = [external for spec in program.specs for external in spec.externals]
        process_sets = [*filter(None, [plan.among, *(external.where for external in externals)])]
        ranges = [
            node.bounds
            for external in externals
            for node in core.walk(external)
            if isinstance(node, core.Type) and node.bounds and _may_depend_on_size(node.bounds)
        ]

        def has_error(evaluator: AsymptoticEvaluator) -> bool:
            if not all(evaluator.truth(condition) for condition in conditions):
                return False
            for param in program.params:
                evaluator.param(param.name)
            for limit in filter(None, limits):
                evaluator.number(limit)
            if any(
                evaluator.less(evaluator.number(number), ()) for number in plan.naturals.values()
            ):
                return True
            if any(
                evaluator.less(evaluator.number(x.high), evaluator.number(x.low)) for x in ranges
            ):
                return True
            return not all(map(evaluator.is_process_set, process_sets))

        try:
            return find_sizes_where(self.family, has_error)
        except UnsupportedFragmentError as error:
            self.constant_fragment_error = error
            return EVERY_SIZE

    def validate_member(self, setup: Setup) -> None:
        """Raise the model errors that no state shows, such as an unbound external variable."""
        validate(Encoding(instance := setup.instance()))
        if self.plan.mapped:
            require_mapping(instance, self.plan.mapped)

    def analyze(self, ranker: Ranker) -> tuple[Sizes, WitnessSizes]:
        """Return the covered sizes with a model error and, if none, those with a witness."""

        def analyze_words(words: RegularTransitionSystem) -> tuple[Sizes, WitnessSizes]:
            if self.plan.needs_program and not self.family.module.program.blocks:
                return self.covered, NEVER
            uses = [*self.plan.uses, *_list_filter_uses(self.family.module.program)]
            if erroneous_sizes := words.find_error_sizes(uses, self.covered):
                return erroneous_sizes, NEVER
            return NO_SIZE, self._analyze_bound(words, ranker) if self.unit else self._analyze_plan(
                words, ranker
            )

        return self._widening.run(analyze_words)

    def find_possible_sizes(self, subject: core.Expr | core.Action) -> Sizes:
        """Return the allowed sizes at which a state may satisfy, or enable, `subject`."""

        def find_sizes(words: RegularTransitionSystem) -> Sizes:
            if isinstance(subject, core.Action):
                return words.find_enabling_sizes(subject)
            return words.states(subject, Case()).find_lengths()

        return self.allowed - (~self._widening.run(find_sizes) & self.covered)

    def _analyze_plan(self, words: RegularTransitionSystem, ranker: Ranker) -> WitnessSizes:
        total, covered, self.fragment_error = NEVER, self.covered, None
        for obligation in self.plan.obligations:
            self.possible_sizes[obligation.label] = NO_SIZE
            try:
                for number, case in enumerate(words.cases(obligation.loops), 1):
                    name = (
                        f"{obligation.label}, case {number}"
                        if obligation.loops
                        else obligation.label
                    )
                    is_unprovable = not (total.possible & covered).is_finite
                    decider = Decider(
                        words,
                        NoRanks() if is_unprovable else ranker,
                        self._find_exceeding_sizes,
                        covered,
                    )
                    witnesses = decider.find_witness_sizes(obligation.question, case, name)
                    self.possible_sizes[obligation.label] |= witnesses.possible
                    total |= _attach_location(witnesses, obligation.label, obligation.at, covered)
            except UnsupportedFragmentError as outside:
                # Another obligation may still refute the claim.
                error = UnsupportedFragmentError(outside.cause, outside.at or obligation.at)
                self.fragment_error = self.fragment_error or error
                self.possible_sizes[obligation.label] = covered
                total |= WitnessSizes(NO_SIZE, covered, str(error))
        return total

    def _analyze_bound(self, words: RegularTransitionSystem, ranker: Ranker) -> WitnessSizes:
        assert self.unit
        no_deadlock, convergence = self.plan.obligations
        decider = Decider(words, NoRanks(), self._find_exceeding_sizes, self.covered)
        deadlocks = decider.find_witness_sizes(no_deadlock.question, Case(), no_deadlock.label)
        cycles = decider.find_witness_sizes(convergence.question, Case(), convergence.label)
        assert isinstance(convergence.question, q.FairCycle)
        self.polynomial, self.possible_sizes[no_deadlock.label] = None, deadlocks.possible
        if not cycles.certain:
            problem = Computations(words, convergence.question, Case()).create_bound_problem(
                self.unit
            )
            self.polynomial = ranker.rank(self.unit, problem, words, lambda bound: False)
        cycles = (
            WitnessSizes(cycles.certain, EVERY_SIZE, NO_RANK) if self.polynomial is None else NEVER
        )
        return _attach_location(deadlocks | cycles, convergence.label, convergence.at, self.covered)

    def _find_exceeding_sizes(self, bound: Polynomial, limit: core.Expr, case: Case) -> Sizes:
        if core.find_free_locals(limit) & {name for name, _ in case.bindings}:
            raise UnsupportedFragmentError("this limit depends on a loop of its clause", limit.at)

        def exceeds(evaluator: AsymptoticEvaluator) -> bool:
            least_excess = polynomials.add(
                evaluator.number(limit), polynomials.from_coefficients([1])
            )
            return not evaluator.less(polynomials.compose(bound, evaluator.size), least_excess)

        return find_sizes_where(self.family, exceeds)


def _may_depend_on_size(expression: core.Expr) -> bool:
    """Return False if `expression` is arithmetic on literals and on the process's own degree."""
    match expression:
        case core.Constant() | core.ProcessBuiltin(name="degree", process=core.Self()):
            return False
        case core.Range(low=left, high=right) | core.Arithmetic(left=left, right=right):
            return _may_depend_on_size(left) or _may_depend_on_size(right)
    return True


def _list_filter_uses(program: core.Program) -> list[q.ExpressionUse]:
    """Return the filters of the loops of all clauses, which every instance evaluates."""
    return [
        q.ExpressionUse(aggregate_loops("count", TRUE, clause.loops), "integer")
        for spec in program.specs
        for clause in spec.clauses
        if any(loop.condition for loop in clause.loops)
    ]


def find_unproved_sizes(argument: Argument, witnesses: WitnessSizes, negated: bool) -> Sizes:
    """Return the allowed sizes at which `witnesses` does not establish the claim."""
    shown = witnesses.certain if negated else ~witnesses.possible
    return argument.allowed - ((shown & argument.covered) - argument.constant_error_sizes)


def _attach_location(
    witnesses: WitnessSizes, label: str, at: Position | None, covered: Sizes
) -> WitnessSizes:
    """Restrict `witnesses` to `covered`, and prefix its reason with `label` and `at`."""
    reason = str(UnsupportedFragmentError(f"{label}: {witnesses.unknown_reason}", at))
    return WitnessSizes(witnesses.certain & covered, witnesses.possible & covered, reason)
