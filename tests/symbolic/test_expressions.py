"""Deep generated expressions have the same value, and the same errors, as circuits."""

from hypothesis import given
from hypothesis import strategies as st

from smtstab.language.errors import ModelError
from smtstab.model.interpreter import Interpreter
from smtstab.model.scopes import EvaluationError
from smtstab.model.states import enumerate_states
from smtstab.symbolic.bits.encoding import Encoding
from tests import oracle
from tests.generator import create_seeded_settings
from tests.generator.model import Generated
from tests.generator.parts import RandomChoices
from tests.generator.programs import Program


def value_or_error(interpreter, expression, state):
    try:
        return interpreter.value(expression, state)
    except EvaluationError:
        return ModelError


def compare(random):
    rng = RandomChoices(random)
    program = Program(rng)
    params = f"param N = {program.world.topology.size}", "param K = 3"
    instance = oracle.parse(Generated(params, tuple(program.declarations), None).text)
    ids = instance.ids or random.sample(instance.processes, len(instance.processes))
    encoding, interpreter = Encoding(instance), Interpreter(instance, ids)
    states = list(enumerate_states(instance))
    rng.allows_errors = rng.chance(50)
    for text in (program.writer().number(4), program.writer().truth(3)):
        expression, tests = instance.module.expression(text), {}
        for state in states[:: 1 + len(states) // 24]:
            value = value_or_error(interpreter, expression, state)
            if value not in tests:
                known = "none" if value is ModelError else str(value).lower()
                terms = encoding.grounder.ground(instance.module.expression(f"({text}) == {known}"))
                tests[value] = [encoding.blaster.literal(term) for term in terms]
            equal, fault = encoding.circuit.evaluate(tests[value], encoding.assignment(state, ids))
            assert fault if value is ModelError else equal and not fault, (text, state, value)


@create_seeded_settings(60)
@given(st.randoms(use_true_random=False))
def test_the_circuit_of_an_expression_agrees_with_the_evaluator(random):
    compare(random)
