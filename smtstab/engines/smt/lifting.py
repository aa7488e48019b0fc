"""From one run, a cube of first states from which the same choices make a run as good.

This is the lifting that IC3 does for one transition, over a whole run: the cube is an
unsatisfiable core of "from here, these choices are not allowed, weigh less, or close no loop".
"""

from smtstab.engines.interface import Run
from smtstab.solvers.circuits import CircuitSolver, build_cube
from smtstab.symbolic.bits.circuit import Lit, constant_literal, neg, positive
from smtstab.symbolic.bits.system import System


def lift_run(system: System, run: Run) -> Lit:
    """Return the cube of first states for `run`, without its monitors."""
    c, t, variables = system.circuit, system.whole, system.variables
    solver = CircuitSolver(c)
    solver.assert_literals(system.valid)
    allowed = c.and_(system.region, *t.allowed)
    following = [t.updates.get(x, x) for x in variables]
    targets = run.states[1:] + ([] if run.loop is None else [run.states[run.loop]])
    images, needed = [list(variables)], [system.init]
    for state, actions, target in zip(run.states, run.moves, targets, strict=False):
        fires = [x if action in actions else neg(x) for action, x in t.fires]
        arrives = [y if x in target else neg(y) for x, y in zip(variables, following, strict=True)]
        possible = solver.solve([allowed, *build_cube(variables, state), *fires, *arrives])
        assert possible, "the run is not one of the system"
        chosen = solver.get_true_variables(t.choices)
        values = c.evaluate(t.weight, state | chosen)
        weight_literals = (x for x, value in zip(t.weight, values, strict=True) if value)
        substitution = dict(zip(variables, images[-1], strict=True))
        substitution |= {x: constant_literal(x in chosen) for x in t.choices}
        taken, *image = c.substitute([c.and_(allowed, *weight_literals), *following], substitution)
        needed.append(taken)
        images.append(image)
    if run.loop is not None:
        needed += [c.iff(*pair) for pair in zip(images[run.loop], images[-1], strict=True)]
    first = build_cube(variables, run.states[0])
    escapes = solver.solve([neg(c.and_(*needed)), *first])
    assert not escapes, "the run is not a function of its first state and its choices"
    core = solver.get_core().intersection(first)
    return c.and_(*(x for x in core if positive(x) not in system.monitors))
