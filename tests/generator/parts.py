"""What the generator knows of the model that it is writing."""

from dataclasses import dataclass, field
from typing import NamedTuple

from smtstab.networks.topology import Topology

SYMBOLS = ("red", "green", "blue")


class RandomChoices:
    """Random choices. The first option, or `False`, is the simplest: it is what shrinks."""

    def __init__(self, random):
        self.random = random
        self.allows_errors = False

    def between(self, low, high):
        return self.random.randint(low, high)

    def pick(self, options):
        options = list(options)
        return options[self.between(0, len(options) - 1)]

    def chance(self, percent):
        return self.between(1, 100) > 100 - percent

    def omits_guard(self):
        """Whether to leave out a precaution, and so invite a model error."""
        return self.allows_errors and self.chance(25)


class Type(NamedTuple):
    """`kind` is bool, enum, range or neighbor. A range whose `high` is None ends at `degree`."""

    kind: str
    optional: bool = False
    low: int = 0
    high: int | None = 0

    @property
    def sort(self):
        return {"bool": "bool", "enum": "symbol"}.get(self.kind, "int")

    @property
    def top(self):
        return "degree" if self.high is None else str(self.high)

    def literals(self):
        """Values that it has at every process."""
        proper = {
            "bool": ["false", "true"],
            "enum": list(SYMBOLS[self.low : (self.high or 0) + 1]),
            "range": [str(v) for v in range(self.low, (self.high or 0) + 1)],
            "neighbor": [],
        }[self.kind]
        return proper + ["none"] * self.optional

    def size(self, degree):
        return len(self.literals()) + degree * (self.kind == "neighbor" or self.high is None)

    def __str__(self):
        symbols = ", ".join(SYMBOLS[self.low : (self.high or 0) + 1])
        written = {"enum": f"{{{symbols}}}", "range": f"{self.low}..{self.top}"}
        return written.get(self.kind, self.kind) + "?" * self.optional


class Member(NamedTuple):
    """A `var`, `input` or `def` of the processes `at`. `reach` is how many hops a def reads."""

    name: str
    type: Type
    role: str
    at: tuple
    linked: bool = False
    reach: int = 0
    parameter: bool = False


class Channel(NamedTuple):
    """`ends` maps a block's processes to how they name the channel, and what they may do."""

    type: Type
    names: tuple
    ends: dict


@dataclass
class World:
    rng: RandomChoices
    topology: Topology
    members: list = field(default_factory=list)
    channels: list = field(default_factory=list)
    predicates: list = field(default_factory=list)

    @property
    def processes(self):
        return tuple(range(self.topology.size))

    def cells_of(self, member):
        """The number of values of each of its cells."""
        degrees = [len(self.topology.neighbors[p]) for p in member.at]
        return [member.type.size(d) for d in degrees for _ in range(d if member.linked else 1)]


def generate_type(rng, pointers=True):
    kind = rng.pick(["bool", "bool", "range", "range", "range", "enum", *["neighbor"] * pointers])
    optional = rng.chance(40 if kind == "neighbor" else 12)
    if kind == "range":
        if pointers and rng.chance(12):
            return Type(kind, optional, 0, None)
        low = rng.pick([0, 0, 0, 1, -1, -2, -5, 7])
        return Type(kind, optional, low, low + rng.pick([1, 2, 2, 2, 0, 3, 4, 5]))
    if kind == "enum":
        low = rng.pick([0, 0, 1])
        return Type(kind, optional, low, rng.pick([2, 2, 1]))
    return Type(kind, optional)
