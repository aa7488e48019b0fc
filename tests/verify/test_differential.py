"""On generated models the engines agree with the oracle, and their evidence passes `recheck`."""

from collections import Counter
from random import Random

from hypothesis import given

from tests.generator import create_seeded_settings, generate, models
from tests.generator.compare import compute_answers, count_verdicts, find_disagreements


@create_seeded_settings(25)
@given(models())
def test_the_engines_agree_with_the_oracle(model):
    assert list(find_disagreements(model, compute_answers(model, "oracle"))) == []


def test_the_generator_yields_a_good_share_of_each_verdict():
    drawn = [generate(Random(seed)) for seed in range(100)]
    counts = sum((count_verdicts(compute_answers(model, "oracle")) for model in drawn), Counter())
    least = {
        ("claim", "holds"): 90, ("claim", "fails"): 90, ("claim", "error"): 5,
        ("claim", "skipped"): 5, ("bound", "number"): 25, ("bound", "diverges"): 25,
        ("bound", "unbounded"): 2, ("bound", "error"): 2,
    }  # fmt: skip
    assert {key: counts[key] for key in least if counts[key] < least[key]} == {}


def test_the_generator_covers_the_language():
    text = "".join(generate(Random(seed)).text for seed in range(300))
    phrases = """
        chain( ring( star( complete( grid( graph( ids_any ids_[ locally_central distributed
        synchronous fairness_weak fairness_strong channel_ch: channel_ch[ capacity receive send
        len( head( process_Head input environment_outside [q_in_neighbors]: :_neighbor ?
        0..degree :_-2.. 0..0 {red skip else_{ implies // % abs( all( any( count( sum( min( max(
        matches( reaches( dist( parent children left right enabled privileges '[ ]' always step
        eventually after within sequences_finite sequences_infinite output_shown at_[ radius=
        environment=false legitimate= closed( converges( _stabilizes() _stabilizes(S
        weakly_stabilizes( ideally_stabilizes( displaces( allows_every_state( steps= moves=
        rounds= decreases( merge_symmetric( displaceable(
    """
    spaced = text.replace("_", " ")
    assert [p for p in phrases.split() if p.replace("_", " ") not in spaced] == []
