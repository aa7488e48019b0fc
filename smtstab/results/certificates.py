"""The kinds of certificate, as a tagged union of typed structs.

A result saves each as a `Certificate`: the tag in `kind`, and the struct's fields in `data`. The
fields are typed only when they are read, so a damaged certificate spoils one verdict and not the
file. To add a kind, add its struct to `AnyEvidence` and its function to `checking.kinds.CHECKERS`.
"""

from typing import Annotated, Any, ClassVar, Literal, Self

import msgspec
from msgspec import Meta, Struct

from smtstab.aliases import get_members
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language.core import Value
from smtstab.results.data import Certificate, ClaimResult, Rational
from smtstab.results.proof_steps import (
    Conclusion,
    Invariant,
    ProofStep,
    RankDescent,
    format_root_name,
)
from smtstab.results.regular_proofs import Positive, Rank


class Evidence:
    """The base of every kind."""

    __slots__ = ()
    kind: ClassVar[str]

    def certificate(self) -> Certificate:
        """The form in which a result holds it."""
        return Certificate(kind=self.kind, data=msgspec.json.decode(msgspec.json.encode(self)))

    @classmethod
    def read(cls, certificate: Certificate) -> Self:
        """Raises `InvalidEvidenceError` unless the certificate is of this kind, and well formed."""
        if certificate.kind != cls.kind:
            raise InvalidEvidenceError(
                f"the certificate is of the kind `{certificate.kind}`, not `{cls.kind}`"
            )
        try:
            return msgspec.convert(certificate.data, cls)
        except msgspec.ValidationError as error:
            raise InvalidEvidenceError(f"the certificate is malformed: {error}") from None


class NoSolution(Evidence, Struct, omit_defaults=True):
    """One query to a solver has no solution. The checker builds the query.

    Each of the `ranges` is a slot, and its least and greatest code in any solution. They are hints,
    which the checker takes up as far as they follow from the slot's neighborhood.
    """

    kind: ClassVar[str] = "query"
    ranges: list[tuple[int, int, int]] = []


# Sets of states


class Formulas(Struct):
    """Boolean formulas, as the `roots` of one circuit.

    Node 0 is false; the variables and the gates follow. A literal is 2 * node + negated.
    """

    variables: list[str]
    gates: list[tuple[Literal["and", "xor", "ite"], list[int]]]
    roots: list[int]


class Ranking(Evidence, Formulas):
    """A ranking function, as sets: no path from the k-th counts more than k."""

    kind: ClassVar[str] = "ranking"


class UnfairRanking(Ranking):
    """A ranking for all computations, the unfair ones too."""

    kind: ClassVar[str] = "unfair ranking"


class Attractor(Evidence, Formulas):
    """Sets that cover the states, from each of which a step leads to the goal or an earlier set."""

    kind: ClassVar[str] = "attractor"


class Trap(Evidence, Formulas):
    """One set that has the counterexample and no goal, and that no step leaves."""

    kind: ClassVar[str] = "trap"


# Unbounded types

type _Operation = Literal[
    "not", "and", "or", "eq", "lt", "distinct", "add", "mul", "div", "mod", "ite"
]


class SavedTerms(Struct, forbid_unknown_fields=True):
    """Terms over integers and Booleans. A node is a constant, a variable's name, or an operation
    on earlier nodes. The `roots` are indices of nodes.
    """

    nodes: list[bool | int | str | tuple[_Operation, list[int]]]
    roots: list[int]


class MonitoredProof(Evidence, Struct, omit_defaults=True, forbid_unknown_fields=True):
    """Steps about the state and its monitors, in which `#k` is the root of `terms` at index k.

    They show that no path has infinite weight or, with `max_count`, a greater weight than that. The
    terms may then read the weight so far, `count()`. Unless `fair`, fairness has no monitors.
    """

    kind: ClassVar[str] = "lemmas with monitors"
    steps: list[ProofStep]
    terms: SavedTerms
    fair: bool = True
    max_count: int | None = None

    @classmethod
    def from_ranking(cls, terms: SavedTerms, fair: bool) -> Self:
        """The roots of `terms` are an invariant and then the components of a lexicographic rank."""
        ranks = (RankDescent(format_root_name(index)) for index in range(1, len(terms.roots)))
        return cls([Invariant(format_root_name(0)), *ranks, Conclusion(often=True)], terms, fair)

    @classmethod
    def from_count_invariant(cls, terms: SavedTerms, max_count: int) -> Self:
        """The first root of `terms` is an invariant that implies `count() <= max_count`."""
        steps: list[ProofStep] = [Invariant(format_root_name(0)), Conclusion(often=True)]
        return cls(steps, terms, max_count=max_count)


class Depth(Evidence, Struct, forbid_unknown_fields=True):
    """No path has more `transitions` than this, so unrolling that far sees them all."""

    kind: ClassVar[str] = "depth"
    transitions: Annotated[int, Meta(ge=0, le=10_000)]


class Recurrence(Evidence, Struct, forbid_unknown_fields=True):
    """Why the repeated steps of a trace recur. `first` and `choices` spell the trace with its
    monitors, leaving out zeros.

    For ever: `terms` has a set that they never leave. Any number of times: either a start that lies
    `outward` by n times these numbers allows n more turns, or `terms` has a set and then each part
    of the member from which the steps lead to a given member.
    """

    kind: ClassVar[str] = "recurrence"
    first: dict[str, int]
    choices: list[dict[str, int]]
    terms: SavedTerms | None
    outward: dict[str, int] = {}


class WordTrap(Evidence, Struct, forbid_unknown_fields=True):
    """A `Trap`, as a term."""

    kind: ClassVar[str] = "word trap"
    terms: SavedTerms


class FromEveryState(Evidence, Struct):
    """A proof about the computations from all states, and the moves of all processes."""

    kind: ClassVar[str] = "from every state"
    proof: Certificate


class Unreached(Evidence, Struct):
    """A proof that no path from a start arrives at the state, or takes the step, in question."""

    kind: ClassVar[str] = "unreached"
    proof: Certificate


class SpecInvariant(Evidence, Struct):
    """One set of states, and by obligation the proofs that it is closed and meets a spec.

    For a claim, they also prove that every computation reaches it.
    """

    kind: ClassVar[str] = "invariant of a spec"
    states: Formulas
    proofs: dict[str, Certificate]


# Coins


class CoinRanking(Evidence, Formulas):
    """The states that the starts can reach, and then sets that are cut from them one by one.

    The daemon cannot leave the k-th cut without a risk of leaving all that remains, and within the
    cut it cannot meet `aims[k]`: `steps`, or fairness to the unit of that name.
    """

    kind: ClassVar[str] = "coin ranking"
    aims: list[str] = []


class CoinTrapSets(Evidence, Formulas):
    """A set in which the daemon can keep every outcome, and then layers of it for each aim.

    Aim k has `depths[k]` layers, from each of which the daemon may get to an earlier one.
    """

    kind: ClassVar[str] = "coin trap"
    depths: list[Annotated[int, Meta(ge=0)]] = []


# Local arguments


class LocalProof(Evidence, Struct, forbid_unknown_fields=True):
    """Steps about single neighborhoods, in which `#k` is the unsigned number `roots[k]`.

    A number is a list of bits, the lowest first. A bit is an index into the roots of `formulas`.
    """

    kind: ClassVar[str] = "lemmas for neighborhoods"
    steps: list[ProofStep]
    roots: list[tuple[int, ...]]
    formulas: Formulas


class Values(Evidence, Struct):
    """An expected time from each node of the decision process, as `markov.process` numbers them.

    `order` is that of the processes there. Each vector is little-endian doubles, compressed with
    zlib, in Base64. `upper` proves both ends of the interval, unless `lower` is given.
    """

    kind: ClassVar[str] = "values"
    order: list[int]
    upper: str
    lower: str | None = None


class RationalValues(Evidence, Struct, forbid_unknown_fields=True):
    """The exact expected time from each node, as a hexadecimal numerator and denominator.

    `order` is as in `Values`.
    """

    kind: ClassVar[str] = "rational values"
    order: list[int]
    values: list[tuple[str, str]]


# Merges


class Preimage(Evidence, Struct, forbid_unknown_fields=True):
    """Skolem functions: for each variable of the program, its value in a preimage of a merge."""

    kind: ClassVar[str] = "preimage"
    functions: Formulas | None


class ClosedSet(Struct, forbid_unknown_fields=True):
    """A set for all ids or, with `ids`, for those that give the clauses the same meaning.

    Its members are the allowed states or, with `views`, those where each process's formula holds.
    `choices` has, for each need, the outputs of members that serve it at any given inputs.
    """

    ids: list[int] | None
    views: Formulas | None
    choices: list[Formulas | None]


class ClosedSets(Evidence, Struct, forbid_unknown_fields=True):
    """Input-complete sets without a disallowed merge, one for each assignment of ids."""

    kind: ClassVar[str] = "closed sets"
    sets: list[ClosedSet]


class SavedDemand(Struct, forbid_unknown_fields=True):
    """What a spec needs some allowed state for, at these inputs."""

    need: str
    inputs: dict[str, Value | list[Any]]


class Cases(Evidence, Struct, forbid_unknown_fields=True):
    """Demands that no allowed states can serve without falling into one of the merges' cases.

    The states that the demands need are numbered in order, and parent k of merge m is state
    `places[m][k]`. States fall into a case if they include its parents. With `examples`, they do
    if those at the parents' indices have a disallowed merge with the same sources.
    """

    kind: ClassVar[str] = "cases"
    demands: list[SavedDemand]
    places: list[list[int]]
    examples: bool


# Chains and rings

_Margin = Annotated[int, Meta(ge=2)]


class RegularProof(Evidence, Struct):
    """The `shape` of the words that stand for states, and the ranks by name.

    What takes no rank is worked out again from automata.
    """

    kind: ClassVar[str] = "rank"
    shape: tuple[_Margin, _Margin, Positive, Positive, bool]
    ranks: dict[str, Rank]


class AtOneSize(Evidence, ClaimResult, kw_only=True):
    """Within a result for every N, the whole result for a size that the ranks leave over."""

    kind: ClassVar[str] = "size"


# Stairs, and every graph


class StairProof(Evidence, Struct, forbid_unknown_fields=True):
    """After k rounds the def `level` is true at k, and at `top` the goal is reached."""

    kind: ClassVar[str] = "stair"
    level: str
    top: Annotated[int, Meta(ge=0)]


class GraphProof(Evidence, Struct, omit_defaults=True, forbid_unknown_fields=True):
    """For each obligation, by its label, the steps that prove it in a first-order theory.

    That is the theory of every graph or tree, or with `line` of every chain or ring. `bound` is the
    polynomial that the proof gives, if it is about a bound.
    """

    kind: ClassVar[str] = "lemmas for every graph"
    lemmas: dict[str, list[ProofStep]]
    line: Literal["chain", "ring"] | None = None
    bound: dict[str, Rational] | None = None


class InstanceProof(Evidence, Struct, omit_defaults=True, forbid_unknown_fields=True):
    """For each obligation, by its label, the steps that prove it on one instance.

    Where they do not conclude, `remainders` has a certificate for each case of what they leave.
    """

    kind: ClassVar[str] = "lemmas for one instance"
    lemmas: dict[str, list[ProofStep]]
    remainders: dict[str, Certificate] = {}


class CitedLemma(Evidence, ClaimResult, kw_only=True):
    """The result for a lemma that a proof cites, without the lemmas that it cites in turn."""

    kind: ClassVar[str] = "cited lemma"


type AnyEvidence = (
    NoSolution
    | StairProof
    | GraphProof
    | InstanceProof
    | CitedLemma
    | Ranking
    | UnfairRanking
    | Attractor
    | Trap
    | CoinRanking
    | CoinTrapSets
    | Values
    | RationalValues
    | FromEveryState
    | Unreached
    | SpecInvariant
    | MonitoredProof
    | Depth
    | Recurrence
    | WordTrap
    | LocalProof
    | Preimage
    | ClosedSets
    | Cases
    | RegularProof
    | AtOneSize
)
KINDS: dict[str, type[Evidence]] = {struct.kind: struct for struct in get_members(AnyEvidence)}

# Keys of `Finding.certificates` other than the labels of obligations

INVARIANT_LABEL = "invariant"
"""The label of a bound's certificate for the invariant of its spec."""
EVERY_GRAPH_LABEL = "every graph"
"""The label of a `GraphProof`."""
INSTANCE_PROOF_LABEL = "proof"
"""The label of an `InstanceProof`."""
EVERY_N_LABEL = "every N"
"""The label of the certificate that covers all but finitely many sizes."""


def format_size_label(n: int) -> str:
    """Return the label of the certificate for a size `n` that `EVERY_N_LABEL` does not cover."""
    return f"N={n}"


def lemma_label(name: str) -> str:
    """Return the label of the `CitedLemma` for the lemma `name`."""
    return f"lemma {name}"
