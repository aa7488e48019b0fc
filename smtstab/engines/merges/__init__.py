"""Merge-symmetry of a mapping, and the condition of Nesterenko and Tixeuil's Theorem 1.

Both alternate quantifiers. `qbf` decides "for all … there is …" by quantifier-free queries, with
the help of `elimination`. `symmetry` and `displacement` ask the two questions in those terms.
`demand_search` searches for a set of states, and `cases` explains why there is none.
"""

from smtstab.claims import questions as q
from smtstab.engines.interface import ProgressListener
from smtstab.engines.merges.displacement import decide_displacement
from smtstab.engines.merges.symmetry import decide_symmetry
from smtstab.replay.merges import MergeQuestion
from smtstab.results.answers import Answer
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.views import Mapping, Views


def decide_merges(
    encoding: Encoding, question: MergeQuestion, certify: bool, progress: ProgressListener
) -> Answer:
    if isinstance(question, q.StrayMerge):
        return decide_symmetry(Mapping(encoding.instance, question), certify, progress)
    return decide_displacement(Views(encoding.instance, question), certify, progress)
