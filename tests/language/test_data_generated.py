"""The interpreter reads data as Python does, and the engines as the oracle does."""

from collections import Counter
from random import Random

from smtstab.model.interpreter import Interpreter
from smtstab.model.scopes import EvaluationError, NotConstant
from smtstab.model.states import enumerate_states
from tests.checkers import ENGINES, checker
from tests.derive.test_derive import compare_steps
from tests.generator.compare import (
    compute_answer,
    count_verdicts,
    find_disagreements,
    list_questions,
)
from tests.generator.data import ERRORS, generate
from tests.seeds import is_sample, tiers


def by_interpreter(interpreter, state, p):
    try:
        actions = interpreter.enabled(state, [p]).get(p, [])
        return Counter(interpreter.step(state, [action]) for action in actions)
    except EvaluationError:
        return "error"


def by_python(moves, cells, state, p):
    before = {(cell.name, cell.process): state[cell.index] for cell in cells}
    try:
        return Counter(tuple(after.values()) for after in moves(p, before))
    except ERRORS:
        return "error"


def faults_of(seed, counts):
    model = generate(random := Random(seed))
    oracle = checker("oracle", model.text)
    instance, moves = oracle.instance, model.moves()
    interpreter, states = Interpreter(instance), list(enumerate_states(instance))
    for state in random.sample(states, min(len(states), 25)):
        for p in instance.processes:
            expected = by_python(moves, instance.cells, state, p)
            if (found := by_interpreter(interpreter, state, p)) != expected:
                return [f"p{p} in {state}: Python gives {expected}, the interpreter {found}"]
    expected = {label: compute_answer(ask, oracle) for label, ask in list_questions(model).items()}
    counts += count_verdicts(expected)
    return list(find_disagreements(model, expected, [ENGINES[seed % 2]]))


@tiers(20, 700)
def test_models_with_data_mean_what_their_python_twins_do(seeds):
    counts = Counter()
    for seed in seeds:
        assert faults_of(seed, counts) == [], generate(Random(seed))
    assert is_sample(seeds) or (counts["claim", "holds"] and counts["claim", "fails"])


@tiers(8, 150)
def test_a_derived_spec_has_exactly_their_steps(seeds):
    steps = 0
    for seed in seeds:
        try:
            steps += compare_steps(generate(Random(seed)).text, "central", Random(seed), 4)[0]
        except EvaluationError, NotConstant:  # a model error, or a command's loop over state
            continue
    assert steps or is_sample(seeds)
