"""The jobs that give no verdict: a run, a state graph, a derived spec, an exported model.

Only a sample of many runs has a partial result. The others raise `Stopped` if they cannot finish.
"""

lazy import msgspec

lazy from smtstab.claims.questions import Schedule
lazy from smtstab.derive import derive
lazy from smtstab.exporters import prism, smtlib, smv
lazy from smtstab.model.instance import Instance, State
lazy from smtstab.model.setup import Setup
lazy from smtstab.networks.topology import Topology
lazy from smtstab.options import Options
lazy from smtstab.render.dot import render_layout
lazy from smtstab.results.data import Report, Simulation
lazy from smtstab.symbolic.bits.encoding import Encoding
lazy from smtstab.symbolic.validation import validate
lazy from smtstab.verify import sampling, simulation
lazy from smtstab.verify.proof_source import write_proof_source
lazy from smtstab.verify.state_graph import StateGraph, build_state_graph
lazy from smtstab.workers.reporter import Reporter

_DEFAULT_STEP_COUNT = 30


def simulate(
    reporter: Reporter, setup: Setup, options: Options, state: State | None, ids: list[int] | None
) -> Simulation:
    """Run one random computation from `state` or, with `options.runs`, a sample of them."""
    instance = _create_validated_instance(setup)
    schedule = options.get_schedule(instance.program)
    if options.runs is None:
        steps = _DEFAULT_STEP_COUNT if options.steps is None else options.steps
        return simulation.simulate(setup, instance, schedule, steps, options.seed, state, ids)

    def report_sample(sample: Simulation) -> None:
        reporter.send_partial_result(sample)
        reporter.report_status(
            f"{len(sample.runs.steps) if sample.runs else 0:,} of {options.runs:,} runs"
        )

    return sampling.sample_runs(
        setup, instance, schedule, options.steps, options.seed, state, ids, options.runs,
        report_sample,
    )  # fmt: skip


def explore_states(reporter: Reporter, setup: Setup, options: Options) -> StateGraph:
    instance = _create_validated_instance(setup)
    return build_state_graph(instance, options.get_schedule(instance.program), options.legitimate)


def lay_out_graph(reporter: Reporter, dot: str) -> str:
    """Return the graph `dot` as SVG. This is a job because Graphviz ignores Ctrl-C."""
    return render_layout(dot)


def derive_spec(
    reporter: Reporter, setup: Setup, schedule: Schedule, recovers: bool, notes: list[str]
) -> str:
    return derive(setup.instance(), schedule, recovers, notes)


def export_model(reporter: Reporter, setup: Setup, schedule: Schedule, extension: str) -> str:
    writers = {".prism": prism.render, ".smt2": smtlib.render, ".smv": smv.render}
    return writers[extension](setup, schedule)


def export_proofs(reporter: Reporter, report_json: bytes) -> tuple[str, list[str]]:
    """Return the model of a report with its proofs as lemmas, and a note on each that it lacks."""
    text, notes = write_proof_source(msgspec.json.decode(report_json, type=Report))
    return text, notes


def _create_validated_instance(setup: Setup) -> Instance:
    instance = setup.instance()
    validate(Encoding(instance))
    return instance


def measure_diameter(reporter: Reporter, network: Topology) -> int:
    return network.diameter
