"""Bounded model checking (Biere, Cimatti, Clarke and Zhu, 1999), one more step at a time.

It finds short lassos and long paths fast. It proves something only once no path is longer.
"""

from smtstab.engines.interface import Run
from smtstab.engines.runs import simulate_run
from smtstab.solvers.circuits import CircuitSolver
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, neg
from smtstab.symbolic.bits.system import System


class BitUnrolling:
    """`taken[k]` holds if the path has k frames or more.

    A frame is a transition, but a step of several moves is followed by an idle frame for each
    move beyond the first. That spares the solver a sum, which it handles badly. If `uniform`,
    the number of frames is then the weight.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.circuit = system.circuit
        self.solver = CircuitSolver(system.circuit)
        self.solver.assert_literals([*system.valid, system.init])
        self.states = [{x: x for x in system.variables}]
        self.choices: list[dict[Lit, Lit]] = []
        self.taken = [TRUE]
        self.weights: list[list[Lit]] = []
        t = system.whole
        self._has_idle_frames = (
            len(t.weight) > 1 and t.is_step == TRUE and not system.specification.among
        )
        self.is_uniform = self._has_idle_frames or t.weight == [TRUE]
        self._due_idle_frames = [FALSE] * len(
            t.weight
        )  # whether more than 0, 1, … idle frames are due

    @property
    def depth(self) -> int:
        return len(self.choices)

    def add_frame(self) -> None:
        c, t, k = self.circuit, self.system.whole, self.depth
        self.choices.append({x: self._copy_variable(x, k) for x in t.choices})
        parts = [c.and_(self.system.region, *t.allowed), *t.weight, *t.updates.values()]
        allowed, *rest = c.substitute(parts, self.states[k] | self.choices[k])
        if self._has_idle_frames:
            idle, counts = (
                self._due_idle_frames[0],
                c.at_least(rest[: len(t.weight)], len(t.weight)),
            )
            allowed = c.ite(idle, neg(c.or_(*self.choices[k].values())), allowed)
            due = zip(self._due_idle_frames[1:], counts[2:], strict=True)
            self._due_idle_frames = [*(c.or_(left, new) for left, new in due), FALSE]
        following = {x: self._copy_variable(x, k + 1) for x in t.updates}
        pairs = zip(following.values(), rest[len(t.weight) :], strict=True)
        taken = c.variable(f"taken@{k}", 0)
        step = c.implies(taken, c.and_(allowed, self.taken[k]))
        self.solver.assert_literals([step, *(c.iff(*pair) for pair in pairs)])
        self.states.append(self.states[k] | following)
        self.taken.append(taken)
        self.weights.append([c.and_(taken, x) for x in rest[: len(t.weight)]])

    def build_lasso_literal(self) -> Lit:
        """Return a literal that is true if the path repeats a state, with weight in between."""
        c, moving = self.circuit, self.system.whole.updates
        anchor = {x: self._copy_variable(x, -1) for x in moving}
        passed = gained = closed = FALSE
        for k, state in enumerate(self.states):
            here = c.and_(self.taken[k], *(c.iff(state[x], anchor[x]) for x in moving))
            closed, passed = c.or_(closed, c.and_(gained, here)), c.or_(passed, here)
            if k < self.depth:
                gained = c.or_(gained, c.and_(passed, c.or_(*self.weights[k])))
        return closed

    def build_weight_literal(self, weight: int) -> Lit:
        return self.circuit.at_least((x for step in self.weights for x in step), weight + 1)[-1]

    def read_run(self, limit: int | None) -> tuple[Run, bool]:
        """Return the run of the last model, as `simulate_run` does."""
        copies = (copy for step in self.choices for copy in step.values())
        true = self.solver.get_true_variables([*self.system.variables, *self.taken[1:], *copies])
        choices = [
            frozenset(x for x, copy in step.items() if copy in true)
            for step, taken in zip(self.choices, self.taken[1:], strict=True)
            if taken in true
        ]
        choices = [chosen for chosen in choices if chosen or not self._has_idle_frames]
        return simulate_run(self.system, true.intersection(self.system.variables), choices, limit)

    def _copy_variable(self, variable: Lit, frame: int) -> Lit:
        c = self.circuit
        return c.variable(f"{c.names[variable]}@{frame}", c.processes[variable])
