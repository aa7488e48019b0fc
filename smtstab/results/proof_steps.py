"""The steps of a proof in the calculus, as data. `smtstab.proofs` has the rule for each.

An expression is text of the language. It may use the loop variables of the statement that is being
proved, and the names that its own step introduces. On one instance it may instead be the name of a
root, which is a formula over the encoded state that the certificate saves beside the steps.
"""

from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta, Struct

_Natural = Annotated[int, Meta(ge=0)]
type Reliance = Literal["nothing", "itself", "neighbors", "all"]


class _Part(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    pass


class _Step(Struct, omit_defaults=True, forbid_unknown_fields=True, tag_field="lemma"):
    pass


class Order(_Part, frozen=True):
    """An order on processes: by id, by index, by distance from `first`, or by the `variable`.

    With a variable, `depth` is the lesser of the variable and that distance.
    """

    by: Literal["id", "index", "depth", "value"]
    descending: bool = False
    variable: str | None = None


class Slice(_Part, frozen=True):
    """The hypotheses that a step needs: the eventual facts at the indices `uses`, the actions of
    the processes `movers` and, with `uses_region`, the region. Without a slice it has them all.
    """

    movers: tuple[_Natural, ...] = ()
    uses: tuple[_Natural, ...] = ()
    uses_region: bool = False


# Safety


class UseLemma(_Step, tag="use"):
    """Assume what the lemma `name` proves valid or closed."""

    name: str


class Invariant(_Step, tag="start"):
    """`predicate`, by default the condition at the start, is true at the start and stays true."""

    predicate: str | None = None


class LoopInduction(_Step, tag="induction"):
    """Assume the statement at the previous value of the loop variable `variable`."""

    variable: str
    descending: bool = False


class Truncation(_Step, tag="truncation"):
    """Consider only those values of each loop over `nat` or `int` whose size is at most `limit`."""

    limit: _Natural


class Conclusion(_Step, tag="conclusion"):
    """The facts leave no witness. `induction` tells the solver which extreme process to consider.

    With `often`, the impossible transition is not just any step, but the one that must recur, or
    the one that is counted.
    """

    induction: Order | None = None
    often: bool = False
    slice: Slice | None = None


# Cases


class Consequence(_Step, tag="consequence"):
    """`predicate` is true in each state of the region, and so is an eventual fact."""

    predicate: str


class Supposition(_Step, tag="suppose"):
    """`predicate` is eventually constant. It is true until the next conclusion, and then false."""

    predicate: str
    slice: Slice | None = None


# Ranks


class RankDescent(_Step, tag="rank"):
    """No transition raises `rank`, so it is eventually constant.

    `rank` is an integer, or a list comprehension that stands for a multiset. Two multisets are
    compared element by element, or with `by_counts` by their multiplicities.
    """

    rank: str
    by_counts: bool = False
    slice: Slice | None = None


class RankBound(_Step, tag="rank bound"):
    """The integer `rank` starts at `high` or below, stays at `low` or above, and each step lowers
    it. With `includes_last`, that is so of the step that reaches the goal too.
    """

    rank: str
    low: str
    high: str
    includes_last: bool = False


class Counting(_Step, tag="counting"):
    """These `actions` run finitely often at each process or, with two subjects, on each link.

    The subject is abstracted by the `predicates`. An abstract state has a bit for each, and its
    rank is the greatest weight of a path of `edges` from it. Each counted move lowers the rank or,
    at the ranks in `levels`, the `measure`, which is at most `width`.

    `relies` says where the actions of earlier steps are assumed not to run. With an `order`, the
    neighbors that precede the subject are assumed to have stopped. A link whose rank is above
    `base` is one along which `pointer` points.
    """

    subject: Annotated[list[str], Meta(min_length=1, max_length=2)]
    actions: list[str]
    predicates: list[str]
    edges: list[tuple[str, str, _Natural]] = []
    relies: Reliance = "nothing"
    order: Order | None = None
    measure: str | None = None
    width: str | None = None
    levels: list[_Natural] = []
    pointer: str | None = None
    base: _Natural = 0


class Settles(_Step, tag="settles"):
    """The integer `value` of each process is eventually constant, by induction on its size.

    `subject` names a process and a threshold. Once all values below the threshold have settled,
    the `cause` is constant, and the value comes down to the threshold only where that is true, and
    goes above it only where that is false.
    """

    subject: tuple[str, str]
    value: str
    cause: str


# Single processes of one instance


class Stops(_Step, tag="stops"):
    """The `process` runs the `actions`, by name, finitely often."""

    process: _Natural
    actions: tuple[str, ...]
    slice: Slice | None = None


class SettlingValue(_Part, frozen=True):
    """An integer `value`, and the indices of the others for which it `assumes` the hypothesis."""

    value: str
    assumes: tuple[_Natural, ...] = ()
    slice: Slice | None = None


class LeastValue(_Step, tag="least value"):
    """Each of the `parts` is eventually constant, by induction on its value or on its key.

    `keys` is empty, or has for each part an integer that is eventually constant.
    """

    parts: list[SettlingValue]
    keys: list[str] = []


class BoundedRank(_Part, frozen=True):
    """An integer `value` from 0 to `high`, which only the processes `movers` can change."""

    value: str
    high: _Natural
    movers: tuple[_Natural, ...]


class ProcessCount(_Part, frozen=True):
    """None of the `ranks` rises, and one falls when `process` runs one of the `actions`.

    That need not be so of a step with a move of the earlier counts at the indices `payers`.
    """

    process: _Natural
    actions: tuple[str, ...]
    ranks: tuple[BoundedRank, ...] = ()
    payers: tuple[_Natural, ...] = ()


class ProcessCounts(_Step, tag="process counts"):
    """Each move belongs to one of the `counts`, whose bounds add up."""

    counts: list[ProcessCount]


# Fairness and rounds


class Fair(_Step, tag="fair"):
    """`predicate` is eventually false of every process, since it keeps the process enabled.

    Either it never ends and lets the process make no move, or else, with `ends`, each move ends it
    permanently. `part` names the action or component to which the daemon is fair. With an `order`,
    it is assumed false of the neighbors that precede the subject.

    With `starves`, the process makes no move at all, which strong fairness does not allow. On one
    instance, `unit` may name one unit of fairness in place of the `part` of every process.
    """

    subject: str
    predicate: str
    ends: bool = False
    part: str | None = None
    order: Order | None = None
    starves: bool = False
    unit: str | None = None
    slice: Slice | None = None


class Round(_Step, tag="round"):
    """After one round, `predicate` is permanently true of every process `subject`."""

    subject: str
    predicate: str


class Stair(_Step, tag="stair"):
    """After k rounds the def `level` is true at k, and at the polynomial `top` the goal is reached.

    Without a `top`, that is the claim's own limit.
    """

    level: str
    top: dict[str, str] | None = None


# Lemmas of the form "P leads to Q"


class Entry(_Part, frozen=True):
    """The start of the link at `index`, with its variables at `arguments`. None is any value."""

    index: _Natural
    arguments: tuple[str | None, ...] = ()


class ChainLink(_Part, frozen=True):
    """The lemma `name`, with its loop variables renamed to `variables` and filtered by `condition`.

    `invariant` is true from its start to its goal. There one of the `successors` starts, whose
    `height`, a tuple of natural numbers, is less. `remaining` bounds what is counted from its start
    to the end of the chain.
    """

    name: str
    variables: tuple[str, ...] = ()
    condition: str | None = None
    invariant: str | None = None
    successors: tuple[Entry, ...] = ()
    height: tuple[str, ...] = ()
    remaining: str | None = None


class Chain(_Step, tag="chain"):
    """The start of each link leads to `target`, by default the goal.

    The computation begins at one of the `entries`, and so gets there, within `bound`. Without
    `entries`, the conclusion is that a witness never visits the start of a link.
    """

    links: list[ChainLink]
    entries: list[Entry] | None = None
    target: str | None = None
    bound: str | None = None


class AllCases(_Step, tag="all cases"):
    """The goal of the lemma `name` is reached and kept at all values of its loops at once."""

    name: str
    variables: tuple[str, ...] = ()


ProofStep = (
    UseLemma | Invariant | LoopInduction | Conclusion | RankDescent | RankBound | Counting | Settles
    | Truncation | Fair | Round | Stair | Chain | AllCases | Consequence | Supposition | Stops
    | LeastValue | ProcessCounts
)  # fmt: skip


def format_root_name(index: int) -> str:
    """Return the name of the certificate's root at `index`. It is no expression of the language."""
    return f"#{index}"


def list_citations(steps: Iterable[ProofStep]) -> list[str]:
    """Return the names of the lemmas that `steps` cite."""
    names = []
    for step in steps:
        if isinstance(step, Chain):
            names += [link.name for link in step.links]
        elif isinstance(step, UseLemma | AllCases):
            names.append(step.name)
    return list(dict.fromkeys(names))
