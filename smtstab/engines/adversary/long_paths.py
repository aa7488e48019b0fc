"""The long-path search as a background method: its candidates, their replay, and its share."""

from collections.abc import Callable, Iterator
from functools import partial
from random import Random

from smtstab.claims import questions as q
from smtstab.engines.random_paths import generate_random_path
from smtstab.exceptions import InconclusiveError, InternalError, InvalidEvidenceError
from smtstab.language.constructors import negation
from smtstab.language.errors import ModelError
from smtstab.model.interpreter import Interpreter
from smtstab.replay.bounds import replay_lower_bound
from smtstab.replay.paths import compute_path_weight
from smtstab.results.answers import Path
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget, check_budget, forbid_suspension
from smtstab.solvers.scheduler import set_share
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.reductions import get_weight_limit
lazy from smtstab.engines.adversary.search import Adversary

_FIRST_SIMULATION_STEPS = 8
"""Enough for a lower bound to report, and cheap on any instance."""
_MIN_SIMULATION_STEPS, _MAX_SIMULATION_STEPS = 32, 2_000
"""Later simulations are twice as long as the best path, within these limits."""
_MIN_REPLAY_STEPS = 200
"""A replay is slow, so a path that may go round a loop is cut to this or twice the last length."""
_NO_STEP_LIMIT = 2**62

type _Candidate = tuple[int, Callable[[int], Path]]
"""A weight, and a function that returns at most so many steps of a path with that weight."""


class LongPathSearch:
    """The search for a heavy path of `question`. `path` has been replayed, and counts `weight`.

    If `question` has a limit, only a path that exceeds it is kept. `on_improvement` is called for
    each new `path`. The owner sets `engine_weight` to the greatest weight that an engine proved.
    """

    def __init__(
        self,
        encoding: Encoding,
        question: q.Exceeds,
        on_improvement: Callable[[Path, int], None] | None = None,
    ) -> None:
        self.instance, self.question = encoding.instance, question
        self.limit = get_weight_limit(self.instance, question)
        self.path: Path | None = None
        self.weight = self.engine_weight = 0
        self._encoding, self._rng, self._on_improvement = encoding, Random(0), on_improvement
        self._candidates = self._generate_candidates()

    def simulate_once(self) -> None:
        if candidate := self._simulate_path(_FIRST_SIMULATION_STEPS):
            self._adopt_candidate(candidate)

    def run_in_background(self) -> None:
        """Search until the limit is exceeded or no candidate is left, adapting the task's share."""
        share, engine_weight = tuning.LONG_PATH_MAX_SHARE, 0
        while self.limit is None or not self.path:
            check_budget()
            previous_weight = self.weight
            if not self.advance_search(tuning.LONG_PATH_SLICE_SECONDS):
                return
            if self.engine_weight > engine_weight:
                share, engine_weight = tuning.LONG_PATH_MIN_SHARE, self.engine_weight
            elif self.weight > max(previous_weight, engine_weight):
                share = tuning.LONG_PATH_MAX_SHARE
            else:
                share = max(share / tuning.LONG_PATH_SHARE_DECAY, tuning.LONG_PATH_MIN_SHARE)
            set_share(share)

    def advance_search(self, seconds: float) -> bool:
        """Search for `seconds`, and adopt the best candidate. Return False if none is left."""
        budget, best, has_candidates = Budget(seconds), None, False
        # Cancelling the task within the generator would end it, and so any later search.
        with forbid_suspension():
            for candidate in self._candidates:
                has_candidates = True
                if candidate and candidate[0] > (best[0] if best else self.weight):
                    best = candidate
                if budget.is_spent or (best and self.limit is not None and best[0] > self.limit):
                    break
        if best and (self.limit is None or best[0] > self.limit):
            self._adopt_candidate(best)
        return has_candidates

    def _adopt_candidate(self, candidate: _Candidate) -> None:
        max_steps = max(_MIN_REPLAY_STEPS, 2 * len(self.path.moves) if self.path else 0)
        path = candidate[1](max_steps if self.limit is None else _NO_STEP_LIMIT)
        if len(path.moves) == max_steps and not self._count_weight(path):
            return
        try:
            weight = replay_lower_bound(self.instance, self.question, path)
        except InvalidEvidenceError as error:
            raise InternalError(f"a slow computation failed its replay ({error})") from error
        if weight > self.weight:
            self.path, self.weight = path, weight
            if self._on_improvement:
                self._on_improvement(path, weight)

    def _count_weight(self, path: Path) -> int:
        interpreter = Interpreter(self.instance, path.ids)
        return compute_path_weight(interpreter, path, self.question.unit, among=self.question.among)

    def _generate_candidates(self) -> Iterator[_Candidate | None]:
        if self._suits_circuit():
            try:
                adversary = Adversary(self.instance, self.question)
            except InconclusiveError:
                pass
            else:
                yield from (
                    (adversary.weight, adversary.build_path) for _ in adversary.run_search()
                )
        while not q.find_faults(self.question):
            steps = _MIN_SIMULATION_STEPS + 2 * len(self.path.moves if self.path else ())
            yield self._simulate_path(min(steps, _MAX_SIMULATION_STEPS))

    def _suits_circuit(self) -> bool:
        words, question = self._encoding.words, self.question
        terms = [term for x in words.actions for term in (x.guard, *x.updates.values())]
        terms += (words.predicate(part) for part in (question.region, question.start) if part)
        return not self.instance.unbounded and not any(term.wide for term in terms)

    def _simulate_path(self, steps: int) -> _Candidate | None:
        """Return a random path of `steps`, if its random first state happens to be a start."""
        question = self.question
        if q.find_faults(question):
            return None
        generate = partial(generate_random_path, self.instance, question.schedule, rng=self._rng)
        try:
            interpreter, path = generate(0)
            if question.start and not interpreter.holds(question.start, path.states[0]):
                return None
            ids = None if path.ids is None else list(path.ids)
            until = negation(question.region)
            _, path = generate(steps, state=path.states[0], ids=ids, until=until)
        except ModelError:  # a number has grown too long to compute with
            return None
        weight = self._count_weight(path)
        return (weight, lambda _: path) if weight else None
