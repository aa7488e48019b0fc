"""Storm's answers about an exported model."""

import stormpy


def expected(path, unit):
    """The least probability of recovery, and if that is 1 the greatest expected count."""
    program = stormpy.parse_prism_program(str(path))
    is_chain = program.is_deterministic_model
    least, most = ("", "") if is_chain else ("min", "max")
    asked = f'P{least}=? [F "legitimate"]; R{{"{unit}"}}{most}=? [F "legitimate"]'
    properties = stormpy.parse_properties(asked, program)
    model = stormpy.build_model[stormpy.Rational](program, properties)
    chances, rewards = (stormpy.model_checking(model, each) for each in properties)
    chance = min(float(chances.get_value(state)) for state in model.initial_states)
    if chance < 1:
        return chance, None
    return chance, max(float(rewards.get_value(state)) for state in model.initial_states)
