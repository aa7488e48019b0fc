"""Backward reachability by all-solutions SAT, with each solution lifted to a cube.

Each round enumerates the states that have a step into the last round's. The unsatisfiable core of
"this choice leads elsewhere" widens a state to a cube, which is then blocked. What is left at the
end is a trap.
"""

from smtstab.engines.interface import Attraction, ProgressListener
from smtstab.solvers.circuits import CircuitSolver, build_cube
from smtstab.symbolic.bits.circuit import FALSE, Lit, neg
from smtstab.symbolic.bits.system import System


def compute_backward_reachability(system: System, progress: ProgressListener) -> Attraction:
    c, t = system.circuit, system.whole
    solver, lifter = CircuitSolver(c), CircuitSolver(c)
    solver.assert_literals([*system.valid, system.region])
    lifter.assert_literals(system.valid)
    for target in (solver, lifter):
        target.encode_literals([c.and_(*t.allowed), *t.updates.values()])
    layers: list[Lit] = []
    frontier = neg(system.region)
    while frontier != FALSE:
        progress.report_status(f"states within {len(layers) + 1} steps of the goal")
        enters_frontier = c.and_(c.and_(*t.allowed), *c.substitute([frontier], t.updates))
        cubes = []
        while solver.solve([enters_frontier]):
            true = solver.get_true_variables([*system.variables, *t.choices])
            state = build_cube(system.variables, true)
            escapes = lifter.solve([neg(enters_frontier), *build_cube(t.choices, true), *state])
            assert not escapes, "the transition is not a function of the state and the choice"
            needed = sorted(lifter.get_core().intersection(state))
            solver.add_clause([FALSE, *(neg(x) for x in needed)])
            cubes.append(c.and_(*needed))
        frontier = c.or_(*cubes)
        layers.append(frontier)
    if solver.solve():
        return Attraction(solver.get_true_variables(system.variables), [neg(c.or_(*layers))])
    return Attraction(None, layers or [FALSE])
