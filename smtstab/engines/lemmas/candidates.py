"""The `Counting` and `Fair` steps that are worth trying in one context, the cheapest first."""

from collections.abc import Iterator, Sequence
from itertools import product

from msgspec.structs import replace

from smtstab.claims import questions as q
from smtstab.engines.lemmas.abstraction import find_closed_classes
from smtstab.engines.lemmas.predicates import Predicate, PredicateMiner
from smtstab.firstorder.discharge import FirstOrderDischarger
from smtstab.language import core
from smtstab.proofs.context import ProofContext
from smtstab.results.proof_steps import Counting, Order, Reliance

_MAX_PREDICATES = 14
"""The abstract graph may have a state for each valuation."""
_MAX_CLOSED_CLASSES = 4
"""Each class costs one more abstract graph."""


class StepCandidates:
    """A `Counting` step is proposed without its edges, for one `layer` of actions."""

    def __init__(
        self, context: ProofContext, miner: PredicateMiner, discharger: FirstOrderDischarger
    ) -> None:
        self._context, self._miner = context, miner
        self._discharger, self._system = discharger, discharger.system

    def list_orders(self) -> list[Order]:
        """Return the constant orders, with those first that the model speaks of."""
        nodes, graph = core.walk(self._context.module.program), self._system.graph
        names = {x.name for x in nodes if isinstance(x, core.ProcessBuiltin | core.Function)}
        by_depth = [Order("depth"), Order("depth", True)]
        by_id = [Order("id"), Order("id", True)]
        if graph.id is not graph.index and "id" not in names:
            by_id = [Order("index"), Order("index", True)]
        return by_depth + by_id if names & {"parent", "children", "dist"} else by_id + by_depth

    def list_cheap_counts(self, layer: list[str]) -> Iterator[Counting]:
        """Yield those that give no tight bound: the guards alone, also with each order."""
        by_guards = self._create_step(layer, self._miner.list_guards(layer))
        yield by_guards
        yield from (replace(by_guards, order=order) for order in self.list_orders())
        yield from (self._create_step(layer, x) for x in self._list_process_predicates(layer))

    def list_bounding_counts(self, layer: list[str]) -> Iterator[Counting]:
        """Yield those that give a bound: by process, by link, refined, and with a measure."""
        for predicates in self._list_process_predicates(layer):
            yield (step := self._create_step(layer, predicates))
        if self._writes_links(layer):
            yield from self._list_link_counts(layer, (0, 1))
        yield from self._list_refinements(step)
        yield from self._list_measured_counts(layer)

    def list_costly_counts(self, layer: list[str]) -> Iterator[Counting]:
        """Yield those with the most predicates."""
        *_, predicates = self._list_process_predicates(layer)
        for order in () if isinstance(self._context.question, q.Exceeds) else self.list_orders():
            yield replace(self._create_step(layer, predicates), order=order)
            yield from (replace(step, order=order) for step in self._list_measured_counts(layer))
        if layer != (running := list(self._context.running)):
            *_, predicates = self._list_process_predicates(running)
            yield (step := self._create_step(layer, predicates))
            yield from self._list_refinements(step)
        yield from self._list_link_counts(layer, (2,) if self._writes_links(layer) else (0, 2))

    def list_enabling_predicates(self, labels: list[str]) -> list[str]:
        """Return predicates that may keep a process enabled for one of `labels`."""
        miner, p, other = self._miner, self._miner.p, self._miner.q
        texts = [x.text for x in miner.list_guards(labels)] + [f"enabled[{p}]", f"{p} == first"]
        texts += [f"{p} == {loop.variable}" for loop in self._context.loops]
        texts += [f"all(id[{other}] {sign} id[{p}] for {other} in neighbors[{p}])" for sign in "<>"]
        atoms = [*miner.list_conditions(fact) for fact in self._context.always]
        atoms += [atom for atom in miner.list_atoms(labels) if not atom.is_binary]
        texts = [predicate.text for predicate in miner.parse_predicates(texts)]
        texts += [*(atom.text, f"not ({atom.text})") for atom in atoms]
        if len(self._system.translator.blocks) > 1:  # A def may mean nothing at the root.
            texts = [*(text, f"{p} != first and ({text})") for text in texts]
        return list(dict.fromkeys(texts))

    def _create_step(
        self, layer: list[str], predicates: Sequence[Predicate], is_link: bool = False
    ) -> Counting:
        context, miner = self._context, self._miner
        texts = [x.text for x in miner.parse_predicates(x.text for x in predicates)]
        relies: Reliance = "all" if context.stopped or context.eventual else "nothing"
        subject = [miner.p, miner.q] if is_link else [miner.p]
        return Counting(subject, layer, texts[:_MAX_PREDICATES], relies=relies)

    def _writes_links(self, layer: list[str]) -> bool:
        written = self._miner.list_written(layer)
        return any("process" in (x.kind, x.key) for x in self._system.slots if x.name in written)

    def _list_process_predicates(self, layer: list[str]) -> Iterator[list[Predicate]]:
        """Yield sets of predicates of one process: first those that `layer` itself can change."""
        miner, written = self._miner, self._miner.list_written(layer)
        atoms = [atom for atom in miner.list_atoms(layer) if not atom.is_binary]
        if (changing := [atom for atom in atoms if atom.reads & written]) != atoms:
            yield changing + miner.list_guards(layer)
        with_loops = [x.label for x in self._system.rules if x.label in layer and x.action.loops]
        yield atoms + miner.list_guards(with_loops)

    def _list_link_counts(self, layer: list[str], reaches: Sequence[int]) -> Iterator[Counting]:
        atoms = self._miner.list_atoms(layer) + self._miner.list_atoms(layer, is_swapped=True)
        previous = None
        for reach in reaches:
            near = sorted((x for x in atoms if x.reach <= reach and x.reads), key=lambda x: x.reach)
            if (step := self._create_step(layer, near, is_link=True)) != previous:
                yield (previous := step)

    def _list_refinements(self, step: Counting) -> Iterator[Counting]:
        """Add "a neighbor is in a closed class", for each class alone and then for all."""
        cubes = find_closed_classes(self._context, step, self._discharger)[:_MAX_CLOSED_CLASSES]
        literals = ([(step.predicates[index], value) for index, value in cube] for cube in cubes)
        predicates = self._miner.parse_predicates(map(self._miner.format_some_neighbor, literals))
        texts = [predicate.text for predicate in predicates]
        yield from (replace(step, predicates=[*step.predicates, text]) for text in texts)
        if len(texts) > 1:
            yield replace(step, predicates=step.predicates + texts)

    def _list_measured_counts(self, layer: list[str]) -> Iterator[Counting]:
        """A number may pay for moves, perhaps only once it compares in some way with others."""
        miner, written = self._miner, self._miner.list_written(layer)
        declarations = (variable for own in self._system.slots.values() for _, variable in own)
        for name, variable in {x.name: x for x in declarations if x.name in written}.items():
            if measures := miner.list_measures(variable):
                *_, atoms = self._list_process_predicates(layer)
                around = f"for {miner.q} in neighbors[{miner.p}]"
                comparisons = miner.parse_predicates(
                    f"any({name}[{miner.q}] {sign} {name}[{miner.p}] {around})"
                    for sign in ("==", "<", ">")
                )
                others = [x for x in atoms if not x.text.startswith(f"{name}[{miner.p}] == ")]
                for predicates, (measure, width) in product(
                    (others, others + comparisons), measures
                ):
                    yield replace(
                        self._create_step(layer, predicates), measure=measure, width=width
                    )
