"""The moves of a symbolic process. It mirrors `model.interpreter`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.draws import OutcomeTape, enumerate_outcomes, find_draw_in_comprehension
from smtstab.regular.expressions import Frame, WordScope
from smtstab.regular.folds import ALL, ANY, strict
from smtstab.regular.layout import LetterCell
from smtstab.regular.mtbdd import MTBDD
from smtstab.regular.references import Translator
from smtstab.regular.symbolic_indices import Process

_NO_ERROR = "#fine"
"""Among what an action has written: true, or an error if a command has met a model error."""


class Actor:
    """Process p, which may read only its own state and its neighbors'."""

    def __init__(self, translator: Translator, p: Process) -> None:
        self.translator = translator
        self.diagrams = translator.diagrams
        self.p = p
        self.cells = translator.layout.cells(p, None)
        self.before = Frame(0, p)

    def moves(self, environment: bool) -> MTBDD:
        """Whether an action takes p from track 0 to track 1, or the error of any action."""
        t, d = self.translator, self.diagrams
        unchanged = {cell.label: t.content(cell, self.p, self.before) for cell in self.cells}
        after = {cell.label: t.content(cell, self.p, Frame(1)) for cell in self.cells}
        equal = strict(lambda a, b: a == b)
        options = []
        for action, scope, guard in t.guards(self.p, self.before, environment):
            if guard is d.false:
                continue
            if draw := find_draw_in_comprehension(action):
                raise UnsupportedFragmentError("this draws once for each member of a set", draw.at)
            for written in enumerate_outcomes(
                action, partial(self._run_with_draws, action, scope, unchanged)
            ):
                effects = (d.apply(equal, written[label], after[label]) for label in after)
                options.append(d.both(d.both(guard, written[_NO_ERROR]), t.join(ALL, effects)))
        return t.unless_error(options, t.join(ANY, iter(options)))

    def _run_with_draws(
        self, action: core.Action, scope: WordScope, unchanged: dict[str, MTBDD], tape: OutcomeTape
    ) -> dict[str, MTBDD]:
        scope = scope.binding(core.COIN_OUTCOME, self.diagrams.leaf(tape))
        return self._run(action.commands, scope, {**unchanged, _NO_ERROR: self.diagrams.true})

    def _run(
        self, commands: Sequence[core.Command], scope: WordScope, written: dict[str, MTBDD]
    ) -> dict[str, MTBDD]:
        t, d = self.translator, self.diagrams
        for command in commands:
            current_scope = scope._replace(now=Frame(0, self.p, written))
            match command:
                case core.Assign():
                    try:
                        written = self._assign(command, current_scope, written)
                    except UnsupportedFragmentError as outside:
                        raise UnsupportedFragmentError(
                            outside.cause, outside.at or command.at
                        ) from None
                case core.If():
                    taken = t.truth(command.condition, current_scope)
                    then = written if taken is d.false else self._run(command.then, scope, written)
                    if taken is not d.true:
                        written = self._run(command.otherwise, scope, written)
                    written = {key: d.choose(taken, then[key], written[key]) for key in written}
                case core.For(loops=(loop, *_)):
                    for member in t.list_fixed_members(loop.over, current_scope):
                        inner = scope.binding(loop.variable, member)
                        written = self._run(command.iteration(), inner, written)
                case core.Send():
                    raise UnsupportedFragmentError("the model has channels", command.at)
        return written

    def _assign(
        self, command: core.Assign, scope: WordScope, written: dict[str, MTBDD]
    ) -> dict[str, MTBDD]:
        t, d, name = self.translator, self.diagrams, command.name
        value = t.value(command.value, scope)

        def labelled(*key: Any) -> MTBDD:
            cell = t.cell(name, self.p, key)
            return d.leaf(cell.label) if cell else d.error

        def content(cell: LetterCell) -> MTBDD:
            new = d.map(lambda v: t.layout.encode_value(cell, self.p, v), value)
            return d.bind(target, lambda label: new if label == cell.label else written[cell.label])

        indices = command.key
        target = d.bind(t.value(indices[0], scope), labelled) if indices else labelled()
        changes = {cell.label: content(cell) for cell in self.cells if cell.name == name}
        fine = t.unless_error([target, *changes.values()], written[_NO_ERROR])
        return {**written, **changes, _NO_ERROR: fine}
