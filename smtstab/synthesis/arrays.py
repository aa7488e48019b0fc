"""Terms in every state of a small instance at once, as NumPy arrays with one item for each state.

A term that reads no hole is computed once. The others are compiled to a list of array operations,
which runs again for each candidate.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from itertools import combinations
from math import prod

import numpy as np

from smtstab.claims.questions import Schedule
from smtstab.sketches.spaces import ActionIndices, SketchSpace, StateCodes
from smtstab.symbolic.terms import Term, cone
from smtstab.synthesis.graphs import Array, StepGraph

type _Operation = tuple[Callable[..., Array], tuple[Term, ...]]
"""A function, and the terms whose values are its arguments."""
type _Program = list[tuple[Term, Callable[..., Array], tuple[Term, ...]]]
type _StepEdges = tuple[ActionIndices, Array, Array]
"""A step, and the sources and targets of its edges."""

MAX_INTEGER = 2**62  # The difference of two such values fits in 64 bits.
_MAX_FAULT_EDGES = 1 << 20  # in one batch, to bound the memory
_MIN_STATES_FOR_INT32 = 1 << 16  # Smaller arrays are indexed fastest with the native integer.
_UFUNCS: frozendict[str, Callable[..., Array]] = frozendict(
    {"not": np.logical_not, "eq": np.equal, "lt": np.less, "ite": np.where}
)


class ArrayEvaluator:
    """Evaluates terms under the candidate of `set_candidate`.

    A state is numbered in mixed radix, with the codes of its slots as the digits.
    """

    def __init__(self, space: SketchSpace) -> None:
        self.space = space
        self._sizes = [slot.size for slot in space.layout.slots]
        self._strides = [prod(self._sizes[k + 1 :]) for k in range(len(self._sizes))]
        self.size = prod(self._sizes)
        self._index_type = np.intp if self.size < _MIN_STATES_FOR_INT32 else np.int32
        self._hole_free_values: dict[Term, Array] = {}
        self._values: dict[Term, Array] = {}
        self._operations: dict[Term, _Operation] = {}
        self._programs: dict[Term, _Program] = {}
        self._edge_programs: dict[Term, _Program] = {}
        self._graphs: dict[tuple[str, bool], StepGraph] = {}
        self._partitions: dict[Schedule, tuple[list[int], list[list[int]]]] = {}
        self._decoded_states: dict[int, StateCodes] = {}
        self._candidate: Array = None

    def set_candidate(self, candidate: Array) -> None:
        if candidate is not self._candidate:
            self._candidate, self._graphs = candidate, {}
            self._values = self._hole_free_values.copy()

    def decode_state(self, state: int) -> StateCodes:
        if state not in self._decoded_states:
            digits = zip(self._strides, self._sizes, strict=True)
            self._decoded_states[state] = tuple(state // stride % size for stride, size in digits)
        return self._decoded_states[state]

    def encode_state(self, codes: StateCodes) -> int:
        return sum(code * stride for code, stride in zip(codes, self._strides, strict=True))

    @cached_property
    def states_by_inputs(self) -> Array:
        """All states, with one row for each valuation of the slots that no step writes."""
        rows, columns = np.zeros(1, np.intp), np.zeros(1, np.intp)
        written = {*x.updates for x in self.space.actions if x.action.kind.is_move}
        for k, (stride, size) in enumerate(zip(self._strides, self._sizes, strict=True)):
            if k in written:
                columns = np.add.outer(columns, np.arange(size) * stride).ravel()
            else:
                rows = np.add.outer(rows, np.arange(size) * stride).ravel()
        return np.add.outer(rows, columns)

    # Terms

    def evaluate_states(self, root: Term) -> Array:
        """Return the value of the unprimed term `root` in each state."""
        values = self._values
        if root not in values:
            get_value = values.__getitem__
            for term, function, args in self._programs.get(root) or self._compile_program(root):
                if term not in values:
                    values[term] = function(*map(get_value, args))
        return values[root]

    def evaluate_edges(self, root: Term, graph: StepGraph) -> Array:
        """Return the value of `root`, which may have primes, on each edge of `graph`."""
        if root not in self._edge_programs:
            self._edge_programs[root] = self._compile_edge_program(root)
        values: dict[Term, Array] = {}
        for term, function, args in self._edge_programs[root]:
            values[term] = function(*[values[x] for x in args]) if args else function(graph)
        return values[root]

    def _compile_program(self, root: Term) -> _Program:
        program: _Program = []
        hole_free = self._hole_free_values
        for term in cone([root], hole_free):
            if term.op != "hole" and all(x in hole_free for x in term.args):
                value = self._compile_function(term)(*(hole_free[x] for x in term.args))
                hole_free[term] = self._values[term] = value
                continue
            if term not in self._operations:
                self._operations[term] = self._compile_operation(term)
            program.append((term, *self._operations[term]))
        self._programs[root] = program
        return program

    def _compile_operation(self, term: Term) -> _Operation:
        """Compile `term`, with shortcuts for holes of hole-free arguments and for indicators."""
        if term.op == "hole" and all(x in self._hole_free_values for x in term.args):
            arguments = (self._hole_free_values[x] for x in term.args)
            entries = self._compile_entry_lookup(term)(*arguments)
            entries = np.broadcast_to(entries, self.size).astype(self._index_type)
            return lambda: self._candidate.take(entries), ()
        if term.op == "ite" and [(x.low, x.high) for x in term.args[1:]] == [(1, 1), (0, 0)]:
            return lambda test: test.view(np.int8), term.args[:1]
        return self._compile_function(term), term.args

    def _compile_edge_program(self, root: Term) -> _Program:
        """Compile `root`. Maximal subterms that read one state of an edge are looked up there."""
        reads_source: dict[Term, bool] = {}
        for term in cone([root]):
            is_source_slot = term.op == "slot" and not term.primed
            reads_source[term] = is_source_slot or any(reads_source[x] for x in term.args)

        def compile_lookup(term: Term) -> Callable[[StepGraph], Array]:
            if term.primed:
                unprimed = self.space.remove_primes(term)
                return lambda graph: self.evaluate_states(unprimed)[graph.targets]
            return lambda graph: self.evaluate_states(term)[graph.sources]

        one_state = {term for term in reads_source if not (reads_source[term] and term.primed)}
        two_state = list(cone([root], one_state))
        leaves = dict.fromkeys(x for term in two_state for x in term.args if x in one_state)
        program: _Program = [(term, compile_lookup(term), ()) for term in leaves or [root]]
        return program + [(term, self._compile_function(term), term.args) for term in two_state]

    def _compile_function(self, term: Term) -> Callable[..., Array]:
        """Return the function from the values of `term.args` to that of `term`."""
        numbers = [x for x in (term, *term.args) if not x.is_bool]
        int_type = np.min_scalar_type(-1 - max([0, *(max(x.high, -x.low) for x in numbers)]))
        dtype = np.dtype(bool) if term.is_bool else int_type
        match term.op:
            case "const":
                return lambda: np.full(self.size, term.data, dtype)
            case "slot":
                stride, size = self._strides[term.data[0]], term.high + 1
                digits = np.arange(size, dtype=dtype).repeat(stride)
                return lambda: np.tile(digits, self.size // len(digits))
            case "hole":
                find_entries = self._compile_entry_lookup(term)
                return lambda *args: self._candidate.take(find_entries(*args))
            case "note":
                return lambda x: x
            case "narrow":
                return lambda x: np.where((x >= 0) & (x <= term.high), x.astype(int_type), 0)
            case "lookup":
                return np.array(term.data, dtype).take
            case "and" | "or":
                combine = np.logical_and if term.op == "and" else np.logical_or
                return lambda *args: reduce(combine, args)
            case "distinct":
                return lambda *args: reduce(
                    np.logical_and, (a != b for a, b in combinations(args, 2))
                )
            case "add":
                return lambda first, *rest: reduce(np.add, rest, first.astype(int_type, copy=False))
            case "mul":
                return lambda a, b: a.astype(int_type, copy=False) * b
            case "div" | "mod":
                divide = np.floor_divide if term.op == "div" else np.mod
                return lambda a, b: divide(a.astype(int_type, copy=False), np.maximum(b, 1))
            case "switch":
                return lambda default, *cases: np.select(cases[::2], cases[1::2], default)
        return _UFUNCS[term.op]

    def _compile_entry_lookup(self, hole: Term) -> Callable[..., Array]:
        """Return the function from the arguments of `hole` to the index of the entry read."""
        entries = np.array(self.space.tables.register_reading(hole.data), self._index_type)
        axes = [np.array(axis.numbers) for axis in hole.data.axes]

        def find_entries(*args: Array) -> Array:
            row = 0
            for axis, values in zip(axes, args, strict=True):
                row = row * len(axis) + axis.searchsorted(values)
            return entries[row]

        return find_entries

    # Transitions

    def get_graph(self, schedule: Schedule) -> StepGraph:
        """Return the graph of all transitions from valid states under `schedule`."""
        if (key := (schedule.daemon, schedule.environment)) not in self._graphs:
            empty = np.zeros(0, self._index_type)
            edges_by_step = self._list_edges(schedule) or [((0,), empty, empty)]
            steps, sources, targets = zip(*edges_by_step, strict=True)
            labels = np.arange(len(steps), dtype=self._index_type).repeat(list(map(len, sources)))
            ends = np.concatenate(sources), np.concatenate(targets)
            self._graphs[key] = StepGraph(*ends, labels, list(steps) if len(labels) else [])
        return self._graphs[key]

    def _list_edges(self, schedule: Schedule) -> list[_StepEdges]:
        space = self.space
        if schedule not in self._partitions:
            self._partitions[schedule] = space.partition_actions(schedule)
        (exclusive, concurrent), valid = (
            self._partitions[schedule],
            self.evaluate_states(space.valid),
        )
        edges: list[_StepEdges] = []
        for k in exclusive:
            guard = self.evaluate_states(space.actions[k].guard)
            sources = (guard if space.valid is space.terms.true else guard & valid).nonzero()[0]
            sources = sources.astype(self._index_type, copy=False)
            edges.append(((k,), sources, sources + self._compute_offsets(k)[sources]))
        if not any(concurrent):
            return edges
        states = valid.nonzero()[0].astype(self._index_type)
        partial_steps: list[_StepEdges] = [((), states, states)]
        for process, actions in enumerate(concurrent):
            extended = []
            for k in actions:
                guard, offsets = (
                    self.evaluate_states(space.actions[k].guard),
                    self._compute_offsets(k),
                )
                for step, sources, targets in partial_steps:
                    if space.can_join_step(schedule, step, process):
                        enabled, new_targets = guard[sources], targets + offsets[sources]
                        extended.append(((*step, k), sources[enabled], new_targets[enabled]))
            if schedule.daemon == "synchronous":
                idle = ~self.evaluate_states(space.processes[process].enabled)
                partial_steps = [(step, a[idle[a]], b[idle[a]]) for step, a, b in partial_steps]
            partial_steps = [x for x in partial_steps + extended if len(x[1])]
        return edges + [x for x in partial_steps if x[0]]

    def iterate_fault_edges(self, states: Array, fault_count: int) -> Iterator[StepGraph]:
        """Yield edges to each of `states` from every result of `fault_count` faults in it."""
        process_slots: dict[int, list[int]] = {p: [] for p in self.space.instance.processes}
        for k, slot in enumerate(self.space.layout.slots):
            if (cell := slot.cell) and not cell.is_input:
                process_slots[cell.process if cell.receiver is None else cell.receiver].append(k)
        for faulty in combinations(process_slots.values(), min(fault_count, len(process_slots))):
            cleared, offsets = states, np.zeros(1, np.intp)
            for k in (*slots for slots in faulty):
                stride, size = self._strides[k], self._sizes[k]
                cleared = cleared - states // stride % size * stride
                offsets = np.add.outer(offsets, np.arange(size) * stride).ravel()
            for batch in np.array_split(
                offsets, 1 + len(offsets) * len(states) // _MAX_FAULT_EDGES
            ):
                targets = states.repeat(len(batch))
                yield StepGraph(np.add.outer(cleared, batch).ravel(), targets, targets, [])

    def _compute_offsets(self, action_index: int) -> Array:
        """Return the amount that the action adds to the number of each state."""
        slots, evaluate = self.space.system.slots, self.evaluate_states
        offsets = [
            np.subtract(evaluate(code), evaluate(slots[k]), dtype=self._index_type)
            * self._strides[k]
            for k, code in self.space.actions[action_index].updates.items()
        ]
        return reduce(np.add, offsets) if offsets else np.zeros(self.size, self._index_type)
