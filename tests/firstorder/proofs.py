"""The search for a first-order proof alone, without the search for a counterexample."""

from smtstab.engines.interface import ProgressListener
from smtstab.engines.lemmas.automatic import complete_proof
from smtstab.engines.lemmas.elaboration import get_own_hints
from smtstab.engines.lemmas.prover import PlanProver
from smtstab.exceptions import InconclusiveError
from smtstab.firstorder.discharge import FirstOrderDischarger
from smtstab.firstorder.model_errors import find_possible_error
from smtstab.proofs.context import create_contexts
from smtstab.solvers.budget import Budget


def search_proofs(system, plan, seconds):
    """Return a `PlanProver` that has proved every obligation, or raise `InconclusiveError`."""
    discharger = FirstOrderDischarger(system)
    with Budget(seconds):
        if error := find_possible_error(discharger, plan):
            raise InconclusiveError(error)
        prover = PlanProver(
            create_contexts(system.module, plan, discharger, {}), discharger, get_own_hints(plan),
            lambda _, builder: complete_proof(builder), ProgressListener(),
        )  # fmt: skip
        for _ in prover.search():
            prover.raise_first_error()
    return prover
