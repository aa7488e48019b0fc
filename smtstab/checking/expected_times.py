"""Check of a saved expected time against its vectors of values."""

import base64
import zlib
from fractions import Fraction

import numpy as np

from smtstab.claims.questions import AnyState, CoinTrap
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError, require_evidence
from smtstab.language.constructors import conjunction
from smtstab.markov import expectations, rational
from smtstab.markov.chances import compute_chances
from smtstab.markov.process import DecisionProcess
from smtstab.markov.tables import Array
from smtstab.replay.paths import replay_witness
from smtstab.results.certificates import RationalValues, Values
from smtstab.results.data import Bound
from smtstab.results.rounding import round_interval
from smtstab.results.traces import load_annotated_path
from smtstab.symbolic.bits.encoding import Encoding

_CHANCE_TOLERANCE = 1e-9
"""Saved chances are recomputed, and another machine's rounding errors differ by less than this."""


def check_values(encoding: Encoding, question: CoinTrap, result: Bound) -> None:
    """Raise `InvalidEvidenceError` unless the certificate proves the numbers of `result`.

    The caller must have confirmed that the expected time is finite.
    """
    instance, (low, high) = encoding.instance, result.expected or (0, -1)
    require_evidence(expectations.is_narrow(low, high), "the expected time is no narrow interval")
    if (certificate := result.certificates.get(result.unit)) is None:
        raise InconclusiveError(
            f"there is no certificate for `{result.unit}`; run again with --certify"
        )
    is_exact = certificate.kind == RationalValues.kind
    evidence = RationalValues.read(certificate) if is_exact else Values.read(certificate)
    is_order = sorted(evidence.order) == list(instance.processes)
    require_evidence(is_order, "the certificate's `order` is not a permutation of the processes")
    options = result.focus.resolve_options(instance.module)
    convergence = result.certificates.get("convergence")
    problem = expectations.RecoveryProblem(
        encoding, question, result.unit, options, convergence, evidence.order
    )
    process, starts = problem.build_process(is_exact)
    start = _replay_start(process, question, result)
    lower: float | Fraction = 0.0
    upper: float | Fraction
    if isinstance(evidence, RationalValues):
        values = _decode_fractions(evidence, process.size)
        rational.check_exact_values(process, values)
        upper = max((values[node] for node in starts), default=Fraction(0))
        lower = lower if start is None else values[start]
        exact = rational.format_exact_value(upper) if lower == upper else None
    else:
        vector, exact = _decode_vector(evidence.upper, process.size), None
        upper = expectations.prove_upper_bound(process, vector, starts)
        if start is not None:
            vector = _decode_vector(evidence.lower, process.size) if evidence.lower else vector
            lower = expectations.prove_lower_bound(process, vector, start)
    if not (low <= lower and upper <= high):
        proved_low, proved_high = round_interval(lower, upper)
        raise InvalidEvidenceError(
            f"the values prove only that it is from {proved_low} to {proved_high}"
        )
    require_evidence(
        result.expected_exact in (None, exact), "the values do not prove `expected_exact`"
    )
    if result.chances:
        process = problem.build_process()[0] if is_exact else process
        chances = compute_chances(process, starts, len(result.chances) - 1)
        if not np.allclose(result.chances, chances, rtol=0, atol=_CHANCE_TOLERANCE):
            raise InvalidEvidenceError("the chances of recovery are not those of the model")


def _replay_start(process: DecisionProcess, question: CoinTrap, result: Bound) -> int | None:
    """Replay the start in `result.trace` and return its node, or None without a trace."""
    if not result.trace:
        return None
    instance = process.table.encoding.instance
    path = load_annotated_path(instance, result.trace, result.ids)
    replay_witness(instance, AnyState(conjunction(question.start, question.region)), path)
    (node,) = process.get_start_nodes(np.array([process.table.encode_state(path.states[0])]))
    return int(node)


def _decode_vector(text: str, node_count: int) -> Array:
    """Return the `node_count` doubles in `text`, followed by the 0 of the last node."""
    byte_count = node_count * np.dtype("<f8").itemsize
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), byte_count + 1)
    except ValueError, zlib.error:
        raise InvalidEvidenceError(
            "the certificate is malformed: its values cannot be unpacked"
        ) from None
    require_evidence(
        len(data) == byte_count, f"the certificate does not have {node_count:,} values"
    )
    values = np.append(np.frombuffer(data, "<f8"), 0)
    if not ((values >= 0) & (values <= expectations.MAX_VALUE)).all():
        raise InvalidEvidenceError("a value of the certificate is negative, too large or NaN")
    return values


def _decode_fractions(evidence: RationalValues, node_count: int) -> list[Fraction]:
    """Return the `node_count` values of `evidence`, followed by the 0 of the last node."""
    has_all = len(evidence.values) == node_count
    require_evidence(has_all, f"the certificate does not have {node_count:,} values")
    try:
        return [*(Fraction(int(a, 16), int(b, 16)) for a, b in evidence.values), Fraction(0)]
    except ValueError, ZeroDivisionError:
        raise InvalidEvidenceError("a value of the certificate is not a fraction") from None
