"""Whether computations satisfy a spec. Clauses are evaluated on the images of states.

Nothing here stops at the first failure, since a later clause may hold a model error.
"""


def allowed_among(universe, spec, states):
    """Those of these spec states that meet every `always` clause."""
    allowed = set(states)
    for clause, bindings in universe.cases(spec, "always"):
        allowed &= {n for n in states if universe.holds(clause.body, n, bindings)}
    return allowed


def displaces(space, spec):
    image = set(space.mapping(spec))
    return allowed_among(space.spec_universe(spec), spec, image) == image


class Observer:
    """The computations of a program, as a spec sees them."""

    def __init__(self, computations, spec):
        self.computations = computations
        self.spec = spec
        self.space = computations.space
        self.universe = self.space.spec_universe(spec)
        self.image = self.space.mapping(spec)
        outputs = [cell.index for cell in self.universe.instance.cells if not cell.is_input]
        self.outputs = [[self.universe.states[n][i] for i in outputs] for n in self.image]

    def satisfied_from(self, starts):
        states = self.computations.reachable(starts, self.space.everything)
        allowed = allowed_among(self.universe, self.spec, set(self.image))
        met = [all(self.image[n] in allowed for n in states), self._sequences(states)]
        met += [self._step(*case, states) for case in self.universe.cases(self.spec, "step")]
        for clause, bindings in self.universe.cases(self.spec, "eventually"):
            met.append(self._eventually(clause, bindings, states))
        return all(met)

    def _changes(self, edge):
        return self.image[edge.source] != self.image[edge.target]

    def _is_step(self, edge):
        """For `step` and `within`, so is an environment action that changes an output."""
        return bool(edge.movers) or self.outputs[edge.source] != self.outputs[edge.target]

    def _where(self, expression, bindings):
        truth = {m: self.universe.holds(expression, m, bindings) for m in set(self.image)}
        return {n for n, m in enumerate(self.image) if truth[m]}

    def _step(self, clause, bindings, states):
        steps = list(filter(self._is_step, self.computations.transitions(self.space.everything)))
        pairs = {(self.image[edge.source], self.image[edge.target]) for edge in steps}
        truth = {(a, b): self.universe.holds(clause.body, a, bindings, b) for a, b in pairs}
        return all(
            truth[self.image[edge.source], self.image[edge.target]]
            for edge in steps
            if edge.source in states and self._changes(edge)
        )

    def _eventually(self, clause, bindings, states):
        goal = self._where(clause.body, bindings)
        starts = states & self._where(clause.after, bindings) if clause.after else states
        waiting = self.computations.reachable(starts, self.space.everything - goal)
        if clause.within:
            limit = self.universe.constant(clause.within, bindings)
            taken = self.computations.longest(
                waiting, lambda edge: int(self._is_step(edge) and self._changes(edge))
            )
            if starts and taken > limit:
                return False
        return not self._can_stay(waiting)

    def _sequences(self, states):
        if self.spec.sequences is None:
            return True
        if self.spec.sequences.kind == "finite":
            return not self._can_keep_changing(states)
        return not self.computations.can_end(states) and not self._can_fall_silent(states)

    def _can_stay(self, states):
        return self.computations.can_stay(states)

    def _can_keep_changing(self, states):
        components = self.computations.fair_components(self.computations.transitions(states))
        return any(self._changes(edge) for found in components for edge in found)

    def _can_fall_silent(self, states):
        silent = [edge for edge in self.computations.transitions(states) if not self._changes(edge)]
        return any(self.computations.fair_components(silent))
