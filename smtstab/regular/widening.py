"""Finding a shape of words in which a model looks the same at every size."""

from collections.abc import Callable
from math import lcm

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.regular.mtbdd import OperationLimit
from smtstab.regular.network import Family
from smtstab.regular.sizes import Sizes
from smtstab.regular.symbolic_indices import MAX_PERIOD, Shape, WiderShapeNeeded
from smtstab.regular.words import RegularTransitionSystem

MAX_OPERATIONS = 2_000_000


class Widening:
    """Runs work on `words`, whose shape grows until the work can tell apart all that it must.

    It makes only words whose lengths are, modulo the period, those of the large `sizes`.
    """

    def __init__(self, family: Family, shape: Shape, sizes: Sizes) -> None:
        self._family, self._sizes = family, sizes
        self._fuel = OperationLimit(MAX_OPERATIONS)
        self.words = self._words(shape._replace(period=lcm(shape.period, len(sizes.cycle))))

    def _words(self, shape: Shape) -> RegularTransitionSystem:
        if shape.period > MAX_PERIOD:
            raise UnsupportedFragmentError(f"the sizes repeat with a period above {MAX_PERIOD}")
        base_size = len(self._sizes.start) * shape.period
        residues = (k for k in range(shape.period) if base_size + k in self._sizes)
        return RegularTransitionSystem(self._family, shape, residues, self._fuel)

    @property
    def covered(self) -> Sizes:
        """The sizes at which every state is a word."""
        lengths: Sizes = self.words.sites(False).find_lengths()
        return lengths

    def run[T](
        self, analyze: Callable[[RegularTransitionSystem], T], max_operations: int = MAX_OPERATIONS
    ) -> T:
        self._fuel.remaining = max_operations
        while True:
            try:
                return analyze(self.words)
            except WiderShapeNeeded as wider:
                self.words = self._words(wider.shape)
