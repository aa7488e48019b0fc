"""The whole state graph of a small instance, with its legitimate states and its bad cycles."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

lazy import networkx

from smtstab.api.calls import start_call
from smtstab.api.outputs import validate_outputs
from smtstab.api.results import Displayable
from smtstab.language.errors import ModelError, format_value
from smtstab.model.fairness import FairnessUnit, FairnessUnits, find_starved_units
from smtstab.model.instance import Instance
from smtstab.model.setup import Setup
from smtstab.options import Options
from smtstab.render import dot
from smtstab.render.document import Document
from smtstab.render.exhibits import GraphExhibit
from smtstab.render.graph_picture import render_state_graph
from smtstab.render.model_views import build_graph_view
from smtstab.results.data import Move
from smtstab.results.files import write_atomically
from smtstab.results.outputs import Inputs
from smtstab.results.traces import to_move
from smtstab.verify.state_graph import SMALLER_INSTANCE_ADVICE, StateGraph
from smtstab.workers import artifacts
from smtstab.workers.supervisor import Job

MAX_DRAWN_STATES, MAX_DRAWN_ARROWS = 300, 1_000  # a larger layout is slow, and unreadable


class Graph(Displayable):
    """A state is its index in `states`. `legitimate` is None if the model does not define it.

    `bad_states` are the illegitimate ones where a computation can end, or cycle for ever.
    """

    def __init__(
        self,
        setup: Setup,
        instance: Instance,
        options: Options,
        graph: StateGraph,
        inputs: Inputs,
    ) -> None:
        self._setup, self._options, self._inputs = setup, options, inputs
        self._instance = instance
        self._schedule = options.get_schedule(instance.program)
        self.states, self.transitions, self.legitimate = graph

    @property
    def bad_states(self) -> set[int]:
        return self._deadlocks | self._cycle_components.keys()

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write `.dot`, or `.svg`, which takes the extra `graphviz`."""
        validate_outputs([Path(path)], self._inputs)
        is_picture = require_graph_format(Path(path)) == ".svg"
        write_atomically(Path(path), self.to_svg() if is_picture else self.to_dot())

    def to_dot(self) -> str:
        return render_state_graph(self._create_exhibit())

    def to_svg(self) -> str:
        if len(self.states) > MAX_DRAWN_STATES or len(self._arrows) > MAX_DRAWN_ARROWS:
            size = f"{len(self.states):,} states and {len(self._arrows):,} arrows"
            limit = f"{MAX_DRAWN_STATES} and {MAX_DRAWN_ARROWS:,}"
            raise ModelError(
                f"cannot draw {size}, only {limit}; write .dot, or {SMALLER_INSTANCE_ADVICE}"
            )
        dot.require_graphviz()
        with start_call(self._options, self._inputs) as budget:
            return Job(artifacts.lay_out_graph, self.to_dot()).run(budget)

    def __reduce__(self) -> tuple[Any, ...]:
        graph = StateGraph(self.states, self.transitions, self.legitimate)
        return _restore_graph, (self._setup, self._options, graph, self._inputs)

    def _create_view(self) -> Document:
        return build_graph_view(self._create_exhibit())

    def _create_exhibit(self) -> GraphExhibit:
        return GraphExhibit(
            self._setup,
            self._instance,
            self._schedule,
            self.states,
            self._arrows,
            self.legitimate,
            self._cycle_components,
            silent={k for k, enabled in enumerate(self._enabled) if not enabled},
            deadlocks=self._deadlocks,
        )

    @cached_property
    def _arrows(self) -> dict[tuple[int, int, bool], list[list[Move]]]:
        arrows: dict[tuple[int, int, bool], list[list[Move]]] = {}
        for transition in self.transitions:
            arrows.setdefault(
                (transition.source, transition.target, transition.is_step), []
            ).append(transition.moves)
        return arrows

    @cached_property
    def _enabled(self) -> list[set[FairnessUnit]]:
        """Under any daemon, each enabled unit of fairness moves in some step."""
        units: list[set[FairnessUnit]] = [set() for _ in self.states]
        for transition in self.transitions:
            units[transition.source].update(self._get_units(transition.moves))
        return units

    @cached_property
    def _illegitimate_states(self) -> set[int]:
        return set() if self.legitimate is None else set(range(len(self.states))) - self.legitimate

    @cached_property
    def _deadlocks(self) -> set[int]:
        return {k for k in self._illegitimate_states if not self._enabled[k]}

    @cached_property
    def _cycle_components(self) -> dict[int, int]:
        """For each state on a fair cycle of illegitimate states, the number of its component."""
        return {
            k: n for n, component in enumerate(self._iterate_fair_components()) for k in component
        }

    @cached_property
    def _units(self) -> dict[tuple[int, str, str], FairnessUnit]:
        units = FairnessUnits(self._instance, self._schedule.per).all
        return {_get_move_key(to_move(action)): unit for unit in units for action in unit.actions}

    def _get_units(self, moves: list[Move]) -> set[FairnessUnit]:
        return {self._units[_get_move_key(move)] for move in moves if not move.environment}

    def _iterate_fair_components(self) -> Iterator[set[int]]:
        graph = networkx.DiGraph((source, target) for source, target, _ in self._arrows)
        fairness, regions = self._schedule.fairness, [self._illegitimate_states]
        while regions:
            for component in networkx.strongly_connected_components(graph.subgraph(regions.pop())):
                inner = ((k, j, True) for k in component for j in graph[k] if j in component)
                steps = (step for arrow in inner for step in self._arrows.get(arrow, ()))
                moved = {unit for step in steps for unit in self._get_units(step)}
                starved_units = find_starved_units(
                    fairness, [self._enabled[k] for k in component], moved
                )
                if moved and not starved_units:
                    yield component
                elif moved:
                    # A smaller cycle may be fair, if it avoids the states that enable these.
                    regions.append({k for k in component if not self._enabled[k] & starved_units})


def _restore_graph(setup: Setup, options: Options, graph: StateGraph, inputs: Inputs) -> Graph:
    return Graph(setup, setup.instance(), options, graph, inputs)


def require_graph_format(path: Path) -> str:
    if (extension := path.suffix.lower()) not in (".dot", ".svg"):
        raise ModelError(f"cannot write a state graph to {path}; end the name in .dot or .svg")
    return extension


def _get_move_key(move: Move) -> tuple[int, str, str]:
    return move.process, move.action, format_value(move.values)
