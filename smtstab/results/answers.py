"""The answer of an engine to a question: a witness, or a proof that there is none."""

from dataclasses import dataclass, field

from smtstab.model.instance import ActionInstance, State
from smtstab.results.data import Certificate, Lemma, Merge, Repeat


@dataclass
class TrapStrategy:
    """A trap of `size` states. Each of `rows` is one of them, with the choices that stay in it."""

    size: int
    rows: list[tuple[State, list[tuple[ActionInstance, ...]]]]


@dataclass
class Path:
    """`moves[k]` leads on from `states[k]`. `ids` is set under `ids any`.

    `before` is the legitimate state that faults turned into the first.
    """

    states: list[State]
    moves: list[tuple[ActionInstance, ...]] = field(default_factory=list)
    loop: int | None = None
    ids: tuple[int, ...] | None = None
    repeat: Repeat | None = None
    before: State | None = None
    violation: Violation | None = None
    strategy: TrapStrategy | None = field(default=None, kw_only=True)

    @property
    def is_endless(self) -> bool:
        """Whether the path has a `loop` or a `repeat`, and so stands for arbitrarily long ones."""
        return self.loop is not None or self.repeat is not None

    def transitions(self) -> list[tuple[State, tuple[ActionInstance, ...], State]]:
        targets = self.states[1:] + ([] if self.loop is None else [self.states[self.loop]])
        return list(zip(self.states, self.moves, targets, strict=False))


@dataclass
class Violation:
    """A path that breaks this obligation of a spec, and so starts outside its weakest invariant."""

    obligation: str
    message: str
    path: Path


@dataclass
class Merges:
    """A witness that consists of merges. `message` explains it if the merges alone do not."""

    merges: list[Merge]
    ids: tuple[int, ...] | None = None
    message: str | None = None


@dataclass
class Answer:
    """No `witness` means that it is proved that there is none.

    A `certificate` backs that proof, or the part of a witness that a replay cannot show.
    `lemmas` put the proof into words, where it has such a form.
    """

    engine: str
    witness: Path | Merges | None = None
    certificate: Certificate | None = None
    lemmas: list[Lemma] = field(default_factory=list)
