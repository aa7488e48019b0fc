"""What input-completeness asks of a set of allowed states, as circuits and in words."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from smtstab.language import constructors, core
from smtstab.language.errors import format_value
from smtstab.model.instance import Cell, State
from smtstab.model.instantiate import evaluate_loops
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, is_negated, neg, positive
from smtstab.symbolic.bits.views import Copy, Views
from smtstab.symbolic.reductions import Satisfy


class Need(NamedTuple):
    """For each input, the set has `size` different states that meet `goal`, to serve `purpose`."""

    purpose: str
    goal: Lit
    size: int = 1


class Demand(NamedTuple):
    """A need at one assignment to the inputs, whose variables are constants in `inputs`."""

    need: Need
    inputs: Copy


class Needs:
    """The needs of a spec at `ids`, or with symbolic ids if that is None.

    `occurs` is true if the inputs of the spec state are among those that the set must serve.
    """

    def __init__(self, views: Views, ids: Sequence[int] | None = None) -> None:
        self.views, self.circuit, external = views, views.circuit, views.external
        self._ids = views.fixed_ids(ids)
        self.input_cells = [cell for cell in external.instance.cells if cell.is_input]
        self.inputs = views.bits(self.input_cells)
        self.outputs = views.bits(cell for cell in external.instance.cells if not cell.is_input)
        clauses = self._encode_predicate(constructors.build_allowed_test(views.spec))
        self.allowed = self.circuit.and_(*external.domain, clauses)
        self.disallowed = self.circuit.and_(*external.domain, neg(clauses))
        self.all = list(self._list_needs())
        self._roots = [clauses, *(need.goal for need in self.all)]
        self.any_ids = views.any_ids(self._roots)
        self.occurs = [*self.any_ids, self.allowed if self.input_cells else TRUE]

    def _encode_predicate(self, expression: core.Expr) -> Lit:
        return self.views.at(self.views.external.predicate(expression), self._ids)

    def _list_needs(self) -> Iterator[Need]:
        spec, goals = self.views.spec, []
        for clause in spec.clauses:
            if clause.kind == "eventually" and clause.after is None:
                for bindings in evaluate_loops(self.views.instance, clause.loops):
                    values = ", ".join(f"{name}={format_value(value)}" for name, value in bindings)
                    purpose = f"meet `{clause.name}`" + (f" for {values}" if values else "")
                    goal = self._encode_predicate(constructors.bind_locals(bindings, clause.body))
                    goals.append(Need(purpose, goal))
        kind = spec.sequences.kind if spec.sequences else None
        if kind == "finite":
            yield Need("end", self.circuit.and_(*(need.goal for need in goals)))
            return
        yield from goals
        yield Need("keep changing", TRUE, 2) if kind == "infinite" else Need("start", TRUE)

    def states(self, tag: str, need: Need, inputs: Copy | None = None) -> list[Copy]:
        """Return fresh states for `need`, with `inputs` or else the inputs of the spec state."""
        given = {x: x for x in self.inputs} if inputs is None else inputs
        return [given | self.views.fresh(f"{tag}{k}", self.outputs) for k in range(need.size)]

    def served(self, need: Need, states: Sequence[Copy], members: Lit) -> Lit:
        """Return the literal that `states` are in `members`, differ, and meet `need.goal`."""
        views, fit = self.views, self.circuit.and_(members, need.goal)
        differ = [neg(views.agree(states[0], other)) for other in states[1:]]
        return self.circuit.and_(*(views.at(fit, state) for state in states), *differ)

    def disallowed_merge_of_allowed(self) -> list[Lit]:
        """Return the conjunction that makes the spec state a disallowed merge of allowed states."""
        views, c = self.views, self.circuit
        if (violation := neg(c.and_(*self._list_nonlocal_conjuncts()))) == FALSE:
            return [FALSE]
        hidden = (sorted(views.itself.keys() - set(own)) for own in views.seen)
        copies = (views.fresh(f"for{p}", others) for p, others in enumerate(hidden))
        return [violation, *self.any_ids, *(views.at(self.allowed, copy) for copy in copies)]

    def _list_nonlocal_conjuncts(self) -> Iterator[Lit]:
        """Yield the conjuncts of `allowed` that read more than any one view, and so can be
        violated.
        """
        c, seen, stack = self.circuit, list(map(set, self.views.seen)), [self.allowed]
        visited = set(stack)
        while stack:
            read = self.views.itself.keys() & c.support([x := stack.pop()])
            if any(read <= own for own in seen):
                continue
            if is_negated(x) or c.gate(x).op != "and":
                yield x
            else:
                stack += sorted(set(c.gate(x).inputs) - visited)
                visited.update(c.gate(x).inputs)

    def alike(self, ids: Sequence[int]) -> Lit:
        """Return the literal that the symbolic ids give the clauses the same meaning as `ids`."""
        c, of_state = self.circuit, set(self.views.itself)
        tests = {positive(root) for root in self._roots}
        for x in c.cone(self._roots):
            inputs = {positive(y) for y in c.gate(x).inputs}
            if not of_state.isdisjoint(inputs):
                of_state.add(x)
                tests |= inputs
        of_ids = sorted(tests - of_state)
        values = c.substitute(of_ids, self.views.fixed_ids(ids))
        return c.and_(*(c.iff(x, value) for x, value in zip(of_ids, values, strict=True)))

    def merge_is_allowed(self, givers: Sequence[Copy]) -> Lit:
        """Return the literal that the merge with the view of `givers[p]` at each p is allowed.

        It is also true if those views disagree, so that there is no such merge.
        """
        views, c = self.views, self.circuit
        merged = {x: givers[c.processes[x]][x] for x in views.itself}
        fits = (views.agree(merged, *pair) for pair in zip(givers, views.seen, strict=True))
        return c.implies(c.and_(*fits), views.at(self.allowed, merged))

    def lacks_one(self, states: Sequence[Copy], required: Sequence[Copy]) -> Lit:
        """Return the literal that one of `required` is not among `states`."""
        c, agree = self.circuit, self.views.agree
        return neg(c.and_(*(c.or_(*(agree(one, state) for state in states)) for one in required)))

    # In words

    def state(self, copy: Copy) -> State:
        """Return the state with the constant values in `copy`. Other variables are 0."""
        return self.views.external.state({x for x, value in copy.items() if value == TRUE})

    def why_forced(self, demand: Demand, parent: Copy, satisfy: Satisfy) -> str:
        states = self.states("other", demand.need, demand.inputs)
        avoided = [self.served(demand.need, states, self.allowed), self.lacks_one(states, [parent])]
        if satisfy(self.circuit, avoided) is not None:
            way = "one way"
        else:
            way = "the only way" if demand.need.size == 1 else "one of only two states with which"
        return f"{way} to {self._describe_demand(demand)}"

    def message(self, demands: Sequence[Demand], cases: int, examples: bool) -> str | None:
        """Return the text of a refutation with `cases` merges, or None if one merge suffices."""
        if not cases:
            descriptions = ", or to ".join(map(self._describe_demand, demands))
            return f"the allowed states leave no way to {descriptions}"
        if examples:
            return (
                "every choice of states has a disallowed merge like one of these, "
                "with views from the states that serve the same purposes"
            )
        if cases > 1:
            return f"every choice of states has the parents of one of these {cases} merges"
        return None

    def _describe_demand(self, demand: Demand) -> str:
        state, cells = self.state(demand.inputs), sorted(self.input_cells, key=_get_cell_name)
        inputs = [_describe_inputs(list(own), state) for _, own in groupby(cells, _get_cell_name)]
        return demand.need.purpose + (f" when {' and '.join(inputs)}" if inputs else "")


def _get_cell_name(cell: Cell) -> str:
    return cell.name


def _describe_inputs(cells: Sequence[Cell], state: State) -> str:
    name, values = cells[0].name, [state[cell.index] for cell in cells]
    if len(cells) == 1:
        return f"`{cells[0]}` is {format_value(values[0])}"
    if any(cell.key for cell in cells) or any(type(value) is not bool for value in values):
        return f"`{name}` is [{', '.join(map(format_value, values))}]"
    holders = [f"p{cell.process}" for cell in cells if state[cell.index]]
    if len(holders) in (0, len(cells)):
        return f"`{name}` holds {'everywhere' if holders else 'nowhere'}"
    return f"`{name}` holds at {', '.join(holders)} alone"
