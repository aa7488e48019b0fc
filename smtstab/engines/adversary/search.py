"""The search for a slow computation of one question: local search, helped by a SAT solver."""

from collections.abc import Iterator, Set

from smtstab.claims import questions as q
from smtstab.engines.adversary.evolution import Evolution
from smtstab.engines.adversary.start_solver import find_long_synchronous_starts
from smtstab.model.instance import Instance, State
from smtstab.model.interpreter import Interpreter
from smtstab.results.answers import Path
from smtstab.solvers.budget import get_task_seconds
from smtstab.solvers.tuning import LOCKSTEP_FRACTION
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.system import System
from smtstab.symbolic.faults import BEFORE
from smtstab.symbolic.reductions import build_path_specification


class Adversary:
    """The search, on its own encoding, so that it adds no gates to the engines' circuit."""

    def __init__(self, instance: Instance, question: q.Exceeds) -> None:
        self._question, self._encoding = question, Encoding(instance)
        self._system = System(self._encoding, build_path_specification(question))
        self._evolution = Evolution(self._system)

    @property
    def weight(self) -> int:
        """The weight of the heaviest path so far."""
        return self._evolution.best.weight

    def run_search(self) -> Iterator[None]:
        """Search without end, yielding after each small unit of work."""
        daemon, unit = self._question.schedule.daemon, self._question.unit
        # Under the distributed daemon, each synchronous step is a whole round.
        uses_solver = daemon == "synchronous" or (daemon, unit) == ("distributed", "rounds")
        uses_solver &= unit != "moves" and not self._question.among
        starts, credit = find_long_synchronous_starts(self._system, lambda: self.weight), -0.1
        generations = self._evolution.run_search()
        while True:
            start_time = get_task_seconds()
            if uses_solver and credit > 0:
                start = next(starts, False)
                uses_solver = start is not False
                if isinstance(start, frozenset):
                    self._evolution.inject_start(start)
                credit -= (1 - LOCKSTEP_FRACTION) * (get_task_seconds() - start_time)
            else:
                next(generations)
                credit += LOCKSTEP_FRACTION * (get_task_seconds() - start_time)
            yield

    def build_path(self, max_steps: int) -> Path:
        """Return the first `max_steps` of the heaviest path. The caller must replay it."""
        encoding, (start, moves, _) = self._encoding, self._evolution.best
        path = Path([encoding.state(start)], moves[:max_steps], ids=encoding.ids(start))
        interpreter = Interpreter(encoding.instance, path.ids)
        for actions in path.moves:
            path.states.append(interpreter.step(path.states[-1], actions))
        path.before = (
            self._decode_state_before_faults(start) if q.find_faults(self._question) else None
        )
        return path

    def _decode_state_before_faults(self, start: Set[Lit]) -> State:
        """Return the state before the faults: `start`, overridden by the hidden variables."""
        encoding, earlier = self._encoding, dict[str, int]()
        for x in self._system.hidden:
            word, bit = encoding.circuit.bit_names.get(x, (encoding.circuit.names[x], 0))
            earlier[word] = earlier.get(word, 0) | (x in start) << bit
        now = encoding.layout.codes(encoding.state(start), encoding.ids(start))
        slots = zip(encoding.layout.slots, now, strict=True)
        return encoding.layout.state([earlier.get(x.name + BEFORE, code) for x, code in slots])
