"""The BDD engine: symbolic model checking with binary decision diagrams (Burch et al., 1990).

A question starts within small node limits, and restarts within larger ones if it exceeds them.
`layers` measures a system, `lassos` finds a cycle, and `_compute_attractor` is backward
reachability. On large instances, `rotation`, `aliases` and `unidirectional` first reduce the
system.
"""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from math import inf
from typing import Literal

from oxidd.util import DDMemoryError

from smtstab.engines.bdd import unidirectional
from smtstab.engines.bdd.end_components import CoinTrapWitness, EndComponentProof, GameSolver
from smtstab.engines.bdd.lassos import find_lasso
from smtstab.engines.bdd.layers import Layers
from smtstab.engines.bdd.paths import Direction
from smtstab.engines.bdd.race import race_directions
from smtstab.engines.bdd.space import LARGE, MEDIUM, SMALL, NodeBudget, NodeLimitError, Space
from smtstab.engines.bdd.transition_system import SymbolicSystem
from smtstab.engines.interface import Attraction, Measure, ProgressListener, Run, Target
from smtstab.exceptions import ResourceLimitError
from smtstab.symbolic.bits.circuit import FALSE, Circuit, Lit
from smtstab.symbolic.bits.game import Game
from smtstab.symbolic.bits.order import VariableOrder
from smtstab.symbolic.bits.system import System
from smtstab.symbolic.bits.transitions import BitTransition

type NodeLimits = Literal["all", "small", "large"]
"""Which of `BUDGETS` an engine tries: all, all but the last, or the last."""

BUDGETS: Sequence[NodeBudget] = (SMALL, MEDIUM, LARGE)
DIRECTIONS: Sequence[bool] = (False, True)  # the values of `Direction.forward`
_MAX_SMALL_VARIABLES = 48
"""A system with more variables would exceed the `SMALL` limits at once."""
_MIN_LAYERS_FOR_FORECAST = 32
"""Fewer layers say too little about how many will follow."""


class BddEngine:
    """`depth` is the number of layers that the last attempt computed.

    `found_symmetry` says whether it got as far as a quotient.
    """

    name = "bdd"

    def __init__(
        self, order: VariableOrder, progress: ProgressListener, node_limits: NodeLimits = "all"
    ) -> None:
        self.order = order
        self.progress = progress
        self.budgets = {"all": BUDGETS, "small": BUDGETS[:-1], "large": BUDGETS[-1:]}[node_limits]
        self.depth = 0
        self.found_symmetry = False

    def satisfy_literals(self, circuit: Circuit, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
        def solve(space: Space) -> frozenset[Lit] | None:
            solutions = space.conjoin_all(map(space.convert_literal, conjuncts))
            return (
                space.pick_assignment(solutions, space.variables)
                if solutions.satisfiable()
                else None
            )

        return self._solve_within_limits(solve, circuit, circuit.support(conjuncts), self.budgets)

    def measure_paths(self, system: System, target: Target, certify: bool) -> Measure:
        def solve(space: Space) -> Measure:
            # Reductions pay only on large instances, and their layers are no certificate.
            reduce = space.budget != SMALL and not certify
            if (
                reduce
                and target == "finite"
                and (measure := self._decide_unidirectional(system, space))
            ):
                return measure
            symbolic = SymbolicSystem.from_system(system, space)
            if reduce:
                symbolic = symbolic.build_quotient()
                self.found_symmetry = symbolic.rotation is not None
                symbolic = symbolic.add_aliases()
            # A race would make the traces of small instances differ from run to run.
            orientations = DIRECTIONS if space.budget == LARGE else DIRECTIONS[:1]
            directions = [Direction(symbolic, forward) for forward in orientations]
            return self._measure_layers(directions, target, certify)

        return self._solve_for_system(system, solve)

    def compute_attractor(self, system: System, certify: bool) -> Attraction:
        return self._solve_for_system(
            system,
            lambda space: self._compute_attractor(
                SymbolicSystem.from_system(system, space), certify
            ),
        )

    def find_sources(self, system: System, target: Target) -> Lit:
        def solve(space: Space) -> Lit:
            symbolic = SymbolicSystem.from_system(system, space)
            layers = Layers(Direction(symbolic, forward=False), keep=False)
            while not (layers.is_endless or (isinstance(target, int) and layers.weight > target)):
                layers.compute_next_image()
                if layers.is_complete:
                    return FALSE
            monitors = space.conjoin_all(space.now[x] for x in system.monitors)
            return space.convert_to_literal((layers.last & symbolic.init).exists(monitors))

        return self._solve_for_system(system, solve)

    def solve_game(self, game: Game, certify: bool) -> EndComponentProof | CoinTrapWitness:
        """Decide whether the daemon can avoid the goal with positive probability."""

        def solve(space: Space) -> EndComponentProof | CoinTrapWitness:
            return GameSolver(space, game, self.progress).solve_game(certify)

        return self._solve_within_limits(solve, game.circuit, game.all_variables, self.budgets)

    def _solve_for_system[T](self, system: System, solve: Callable[[Space], T]) -> T:
        small = len(system.variables) <= _MAX_SMALL_VARIABLES
        budgets = [budget for budget in self.budgets if small or budget != SMALL]
        variables = [*system.variables, *system.whole.choices, *system.hidden]
        return self._solve_within_limits(solve, system.circuit, variables, budgets)

    def _solve_within_limits[T](
        self,
        solve: Callable[[Space], T],
        circuit: Circuit,
        variables: Sequence[Lit],
        budgets: Sequence[NodeBudget],
    ) -> T:
        ordered = self.order.sorted(circuit, variables)
        for budget in budgets:
            self.depth, self.found_symmetry = 0, False
            with (
                suppress(NodeLimitError, DDMemoryError),
                closing(Space(circuit, ordered, budget)) as space,
            ):
                return solve(space)
        raise ResourceLimitError(f"the BDDs need more than {self.budgets[-1].nodes:,} nodes")

    def _decide_unidirectional(self, system: System, space: Space) -> Measure | None:
        """Decide whether `system` has a cycle, or return None if it is no one-way ring."""
        if not (ring := unidirectional.find_one_way_ring(system)):
            return None
        central = System(system.encoding, replace(system.specification, daemon="central"))
        symbolic = SymbolicSystem.from_system(central, space)
        if not unidirectional.is_self_disabling(symbolic):
            return None
        symbolic = symbolic.build_quotient()
        if not unidirectional.is_never_entered(symbolic):
            return None

        def find_cycle(t: BitTransition) -> Run | None:
            return self._measure_layers(
                [Direction(symbolic.replace_transitions([t]), forward=True)], "finite", False
            ).run

        if run := find_cycle(unidirectional.build_pass_transition(central, ring)):
            return Measure(unidirectional.serialize_passes(central, ring, run))
        if system.specification.daemon == "distributed":
            return Measure(find_cycle(unidirectional.build_synchronous_transition(central)))
        return Measure()

    def _measure_layers(
        self, directions: Sequence[Direction], target: Target, certify: bool
    ) -> Measure:
        advancing = race_directions(
            [Layers(direction, keep=certify or target != "finite") for direction in directions]
        )
        space = directions[0].symbolic.space
        forecast_work = space.budget.work / 3 if space.budget == MEDIUM else inf
        while True:
            layers = next(advancing)
            if layers.is_complete:
                run = layers.build_run() if target == "exact" and layers.weight else None
                return Measure(run, layers.build_ranking() if certify else None)
            if layers.is_endless:
                return Measure(
                    find_lasso(layers.direction.remove_aliases().reverse_direction(), layers.last)
                )
            if isinstance(target, int) and layers.weight > target:
                return Measure(layers.build_run())
            if layers.weight > self.depth:
                self.depth = layers.weight
                self.progress.report_status(f"paths that count {self.depth}")
                if target == "exact":
                    self.progress.report_lower_bound(self.depth)
                    # The next budget starts afresh, so leave this one early if it will not do.
                    if (
                        space.count_created_nodes() > forecast_work
                        and self.depth >= _MIN_LAYERS_FOR_FORECAST
                    ):
                        forecast_work = inf
                        if layers.has_barely_shrunk():
                            raise NodeLimitError

    def _compute_attractor(self, symbolic: SymbolicSystem, certify: bool) -> Attraction:
        direction, space = Direction(symbolic, False), symbolic.space
        free = symbolic.inside.imp_strict(symbolic.valid)
        layers = [free]
        while (grown := free | direction.compute_image(free, direction.weights)) != free:
            free, self.depth = grown, self.depth + 1
            self.progress.report_status(f"states within {self.depth} steps of the goal")
            if certify:
                layers.append(free)
        if (trap := free.imp_strict(symbolic.valid)).satisfiable():
            return Attraction(symbolic.pick_state(trap), [space.convert_to_literal(trap)])
        return Attraction(
            None, [space.convert_to_literal(layer) for layer in layers] if certify else None
        )
