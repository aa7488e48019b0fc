"""Storm's greatest expected number of steps: `python -m benchmarks.storm ENGINE FILE.prism`."""

import sys

ENGINES = ("sparse", "hybrid", "dd-to-sparse", "dd")


def expected_steps(engine: str, path: str) -> float:
    import stormpy

    program = stormpy.parse_prism_program(path).substitute_formulas()
    most = "" if program.is_deterministic_model else "max"
    (asked,) = stormpy.parse_properties(f'R{{"steps"}}{most}=? [F "legitimate"]', program)
    if engine == "sparse":
        model = stormpy.build_model(program, [asked])
    else:
        # Idle workers spin, which would count against Storm.
        environment = stormpy.Environment()
        environment.dd().sylvan().number_of_threads = 1
        model = stormpy.build_symbolic_model(program, [asked], environment=environment)
    if engine == "dd-to-sparse":
        model, engine = stormpy.transformations.transform_to_sparse_model(model, [asked]), "sparse"
    result = stormpy.model_checking(model, asked, engine=stormpy.Engine(engine))
    return float(stormpy.filter_initial_states(result, model).get_max())


if __name__ == "__main__":
    print(expected_steps(*sys.argv[1:]))
