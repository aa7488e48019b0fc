"""A model at one size, and the commands that run on it."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from msgspec.structs import replace

from smtstab.api.calls import raise_if_interrupted, start_call
from smtstab.api.grid import InstanceRanges
from smtstab.api.keywords import document_options, split_keywords
from smtstab.api.outputs import validate_outputs
from smtstab.api.results import (
    Displayable,
    PublicBound,
    PublicReport,
    PublicSimulation,
    PublicTrace,
    publish_as,
    to_public,
)
from smtstab.api.setups import ModelTexts
from smtstab.api.synthesis import ExportableSynthesis, create_pending_synthesis
from smtstab.claims.kinds import plan_claim
from smtstab.claims.sketches import is_independent_of_holes
from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.language.holes import require_no_holes
from smtstab.language.parser import parse_claim
from smtstab.model.instance import Instance
from smtstab.model.setup import Setup
from smtstab.model.sizing import list_sizing_params
from smtstab.options import CommandName, Options, parse_options
from smtstab.render.document import Document
from smtstab.render.model_views import build_model_view
from smtstab.results.outputs import Inputs
from smtstab.results.synthesis import select_largest_instances
from smtstab.workers import artifacts, jobs
from smtstab.workers.pool import Stopped
from smtstab.workers.supervisor import INTERRUPTED, Job, Listener
lazy from smtstab.api.derive import Derivation, derive_spec
lazy from smtstab.api.exports import export_model
lazy from smtstab.api.graph import Graph
lazy from smtstab.api.starts import Start, get_start_inputs, read_start
lazy from smtstab.api.stepper import Stepper
lazy from smtstab.symbolic.bits.encoding import Encoding
lazy from smtstab.symbolic.validation import validate
lazy from smtstab.workers.synthesis import run_synthesis


class Model(Displayable):
    """Made by `smtstab.load` and `smtstab.parse`. Bad input to any method raises `ModelError`.

    Past its `timeout` or `memory`, a method that has no `unknown` to give raises `Stopped`.
    """

    def __init__(self, setup: Setup, instance: Instance, inputs: Inputs = ()) -> None:
        self.setup = setup
        self.instance = instance
        self.inputs = inputs
        self.listener = Listener()

    @property
    def text(self) -> str:
        return self.setup.text

    @property
    def texts(self) -> ModelTexts:
        return ModelTexts(self.setup.text, self.setup.file, self.setup.components, self.inputs)

    @property
    def params(self) -> dict[str, int]:
        return dict(self.setup.params)

    @property
    def warnings(self) -> list[str]:
        """What was inferred or dropped in reading the network."""
        return list(self.setup.warnings)

    @document_options("check")
    def check(self, *claims: str, **options: Any) -> PublicReport:
        """Decide these claims, by default the file's. `only` selects some by name."""
        return self._run_check(parse_options("check", {"claims": claims, **options}))

    @document_options("bound")
    def bound(self, unit: str = "steps", **options: Any) -> PublicBound:
        """Find the most steps, moves or rounds before a legitimate state, or before `until`.

        `start`, `faults` and `among` are as in a claim. With `spec`, the goal is the weakest
        invariant of that spec. `expected` asks for the expected number, under the worst daemon or
        a `uniform` one, and `chances` for the probability of recovery within up to so many steps.
        """
        parsed = self._parse_options("bound", {"unit": unit, **options})
        with start_call(parsed, self.inputs) as budget:
            data = jobs.run_bound(self.setup, self.instance, parsed, budget, self.listener)
        bound = to_public(data, PublicBound, self.inputs)
        raise_if_interrupted(bound, [bound.reason])
        return bound

    @document_options("merge")
    def merge(self, spec: str | None = None, radius: int = 1, **options: Any) -> PublicReport:
        """Check Theorem 1 for `spec` and, if there is a program, its mapping's merge-symmetry."""
        parsed = parse_options("merge", {"radius": radius, **options})
        specs = list(self.instance.module.specs)
        if spec is None and len(specs) != 1:
            advice = f"name one of {', '.join(specs)}" if specs else "add one"
            raise ModelError(f"the model has {len(specs) or 'no'} specs; {advice}")
        if spec is not None and spec not in specs:
            raise create_unknown_name_error("spec", spec, specs)
        arguments = (spec or specs[0]) + ("" if parsed.radius == 1 else f", radius={parsed.radius}")
        claims: tuple[str, ...] = (f"displaceable: displaceable({arguments})",)
        symmetry = f"merge_symmetric: merge_symmetric({arguments})"
        module, schedule = self.instance.module, parsed.get_schedule(self.instance.program)
        plan = plan_claim(module, parse_claim(symmetry), schedule)
        if self.setup.has_program and is_independent_of_holes(module, plan):
            claims += (symmetry,)
        return self._run_check(dataclasses.replace(parsed, claims=claims))

    @document_options("synthesize")
    def synthesize(self, *claims: str, topology: Any = None, **keywords: Any) -> PublicSynthesis:
        """Fill the holes so that the claims hold on all the instances, or prove that nothing does.

        The `keywords` are options and params. Params and `topology` take ranges and families, as
        in a sweep. `least` is text such as `"K=2..6"`, and `minimize` a unit.
        """
        options, params = split_keywords("synthesize", keywords, self.instance.program)
        parsed = parse_options("synthesize", {"claims": claims, **options})
        instances = self.complete_instances(InstanceRanges(params, topology))
        pending, inputs = create_pending_synthesis(self.texts, instances, parsed)
        with start_call(parsed, inputs) as budget:
            result = to_public(
                run_synthesis(pending, parsed, budget, self.listener), PublicSynthesis, inputs
            )
        raise_if_interrupted(result, [result.reason])
        return result

    @document_options("derive")
    def derive(self, **options: Any) -> str:
        """Return the text of `spec Derived`, an ideal spec that has exactly the model's steps."""
        return self.derive_spec(**options).text

    def derive_spec(self, **options: Any) -> Derivation:
        """Return the text of `derive`, with the reason if recovery is unknown."""
        parsed = self._parse_options("derive", options)
        with start_call(parsed, self.inputs) as budget:
            return derive_spec(self.setup, self.instance, parsed, budget, self.listener)

    @document_options("simulate")
    def simulate(self, start: Start | None = None, **options: Any) -> PublicSimulation:
        """Run one computation under a random daemon, by default from a random state.

        `start` is a state of a trace, text as in `"x = 0 1 2"`, or the path of a saved result.
        It takes 30 `steps` by default. With `runs`, there are so many, each until it recovers or
        has taken its `steps`, by default 10,000; the result has their `runs`, and the slowest.
        """
        parsed, inputs = (
            self._parse_options("simulate", options),
            self.inputs + get_start_inputs(start),
        )
        state, ids = (None, None) if start is None else read_start(self.instance, start)
        job = Job(artifacts.simulate, self.setup, parsed, state, ids)
        with start_call(parsed, inputs) as budget:
            data, stop_reason = job.run_best_effort(budget, self.listener)
        if data is None:
            raise KeyboardInterrupt if stop_reason == INTERRUPTED else Stopped(stop_reason)
        if data.runs:
            data.runs.stopped = stop_reason
        result = to_public(data, PublicSimulation, inputs)
        raise_if_interrupted(result, [stop_reason])
        return result

    @document_options("stepper")
    def stepper(self, start: Start | PublicTrace | None = None, **options: Any) -> Stepper:
        """Play the daemon by hand. `start` is as for `simulate`, or a trace to start like."""
        parsed = self._parse_options("stepper", options)
        schedule = parsed.get_schedule(self.instance.program)
        return Stepper(self.setup, self.instance, start, parsed.seed or 0, schedule)

    @document_options("graph")
    def graph(self, **options: Any) -> Graph:
        """List all states and transitions of a small instance."""
        parsed = self._parse_options("graph", options)
        with start_call(parsed, self.inputs) as budget:
            state_graph = Job(artifacts.explore_states, self.setup, parsed).run(budget)
        return Graph(self.setup, self.instance, parsed, state_graph, self.inputs)

    @document_options("export")
    def export(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write the model as SMT-LIB (`.smt2`), for NuSMV (`.smv`), or for PRISM (`.prism`)."""
        parsed = self._parse_options("export", options)
        validate_outputs([Path(path)], self.inputs, parsed.log)
        with start_call(parsed, self.inputs) as budget:
            export_model(self.setup, parsed.get_schedule(self.instance.program), Path(path), budget)

    def complete_instances(self, instances: InstanceRanges) -> InstanceRanges:
        """Add to `instances` the params, topology and ids that the model was loaded with."""
        setup, (params, topology, ids) = self.setup, instances
        resized = [] if topology is None else list_sizing_params(self.instance.module)
        own_params = {name: setup.params[name] for name in setup.overridden if name not in resized}
        if topology is None and "topology" in setup.replaced:
            topology = self.instance.topology
        if ids is None and "ids" in setup.replaced:
            ids = setup.ids
        return InstanceRanges({**own_params, **params}, topology, ids)

    def validate(self) -> Self:
        """Check the types and the locality of the model, and return it."""
        validate(Encoding(self.instance))
        return self

    def _parse_options(self, command: CommandName, keywords: Mapping[str, Any]) -> Options:
        """Validate the `keywords` of a `command` that runs the program, which may have no hole."""
        options = parse_options(command, keywords)
        require_no_holes(self.instance.program)
        return options

    def _run_check(self, options: Options) -> PublicReport:
        if options.scope.is_family:
            require_no_holes(self.instance.program)
        with start_call(options, self.inputs) as budget:
            data = jobs.run_check(self.setup, self.instance, options, budget, self.listener)
        report = to_public(data, PublicReport, self.inputs)
        raise_if_interrupted(report, [claim.reason for claim in report])
        return report

    def _create_view(self) -> Document:
        schedule = Options().get_schedule(self.instance.program)
        return build_model_view(self.setup, self.instance, schedule)

    def __getstate__(self) -> tuple[Setup, Inputs]:
        return self.setup, self.inputs

    def __setstate__(self, state: tuple[Setup, Inputs]) -> None:
        self.setup, self.inputs = state
        self.instance, self.listener = self.setup.instance(), Listener()

    def __str__(self) -> str:
        return self._create_view().heading or ""

    def __repr__(self) -> str:
        return f"<smtstab.Model {self}>"


@publish_as("Synthesis")
class PublicSynthesis(ExportableSynthesis, kw_only=True):
    """The `verdict` of `synthesize`, and the filled `text`. It is true only if one is found."""

    @property
    def model(self) -> Model | None:
        """The filled model, at the largest of the instances that were requested."""
        if self.text is None:
            return None
        instances = self.group_instances()[self.params.get(self.least or "")]
        setup = replace(select_largest_instances(instances)[0], text=self.text)
        return Model(setup, setup.instance(), self._inputs)
