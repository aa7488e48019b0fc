"""The weakest invariant of a spec: the states from which every computation meets it.

It is a greatest fixpoint. Begin with all states. For each obligation of the spec, remove the
states at which a violation begins, and then all that have a path to those. BDDs remove all such
states at once, and the SMT engine one cube and its predecessors at a time.
"""

from collections.abc import Iterable

from smtstab.claims import questions as q
from smtstab.engines.interface import Engine, ProgressListener
from smtstab.language.constructors import TRUE as ANY_STATE
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, neg
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.system import System
from smtstab.symbolic.reductions import (
    build_path_specification,
    get_weight_limit,
    immediate,
    normal,
)
from smtstab.symbolic.weighted import PathSpecification


def compute_weakest_invariant(
    encoding: Encoding,
    engine: Engine,
    violations: Iterable[q.Question],
    schedule: q.Schedule,
    progress: ProgressListener,
) -> Lit:
    """The states from which no path leads to a witness of any of these questions."""
    c, invariant = encoding.circuit, TRUE
    all_paths = PathSpecification(ANY_STATE, None, schedule.daemon, schedule.environment, "steps")

    def remove_states(states: Lit) -> Lit:
        rest = c.and_(invariant, neg(states))
        attraction = engine.compute_attractor(System(encoding, all_paths, rest), certify=False)
        return (
            c.and_(rest, attraction.layers[0])
            if attraction.trapped is not None and attraction.layers
            else FALSE
        )

    for violation in violations:
        progress.report_status("narrowing the weakest invariant")
        question = normal(encoding.instance, violation)
        if isinstance(question, q.AnyStep):
            question = q.create_step_search(None, question)
        assert isinstance(question, q.AnyState | q.Search)
        if at_once := immediate(question):
            invariant = remove_states(encoding.predicate(at_once.predicate))
        # With no start to come from, all other witnesses of a deadlock lead to those just removed.
        if isinstance(question, q.AnyState) or (at_once and question.start is None):
            continue
        limit, specification = (
            get_weight_limit(encoding.instance, question),
            build_path_specification(question),
        )
        while invariant != FALSE:
            system = System(encoding, specification, invariant)
            if (
                sources := engine.find_sources(system, "finite" if limit is None else limit)
            ) == FALSE:
                break
            invariant = remove_states(sources)
    return invariant
