"""Finding model errors: a query finds the state, and the interpreter says what goes wrong."""

from collections.abc import Callable

from smtstab.claims.questions import ExpressionUse
from smtstab.exceptions import InternalError
from smtstab.language.errors import ModelError, format_value
from smtstab.model.interpreter import Interpreter
from smtstab.model.node_names import NodeNames
from smtstab.model.scopes import EvaluationError, Moment, Scope
from smtstab.results.answers import Path
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.reductions import Query, term_query

Solve = Callable[[Query], Path | None]
_NOT_CONFIRMED = "the interpreter does not confirm a model error"


def require_sound_actions(encoding: Encoding, solve: Solve) -> None:
    """Raise a `ModelError` if a guard or an enabled command meets one in any state."""
    fault = encoding.grounder.terms.or_(*(action.fault for action in encoding.actions))
    if path := solve(term_query(encoding, fault, None)):
        raise find_action_error(encoding, path) or InternalError(_NOT_CONFIRMED)


def require_sound_use(encoding: Encoding, use: ExpressionUse, solve: Solve) -> None:
    """The same for an expression. The actions must be sound."""
    encoding = encoding.universe(use.spec)
    _, fault = encoding.grounder.ground(use.expression, use.sort)
    if path := solve(term_query(encoding, fault, use.schedule)):
        raise find_expression_error(encoding, use, path) or InternalError(_NOT_CONFIRMED)


def find_action_error(encoding: Encoding, path: Path) -> ModelError | None:
    """Return the error that a guard or an enabled command raises in the first state of `path`."""

    def run_actions(interpreter: Interpreter) -> None:
        state = path.states[0]
        for actions in (*interpreter.enabled(state).values(), interpreter.environment(state)):
            for action in actions:
                interpreter.step(state, [action])

    return _catch_model_error(encoding, path, run_actions)


def find_expression_error(encoding: Encoding, use: ExpressionUse, path: Path) -> ModelError | None:
    """Return the error that `use.expression` raises on `path`, in the universe `encoding`."""

    def evaluate_expression(interpreter: Interpreter) -> None:
        evaluator = interpreter.evaluator
        evaluate = evaluator.truth if use.sort == "boolean" else evaluator.number
        evaluate(use.expression, Scope(Moment(path.states[0]), Moment(path.states[-1])))

    return _catch_model_error(encoding, path, evaluate_expression)


def _catch_model_error(
    encoding: Encoding, path: Path, evaluate: Callable[[Interpreter], None]
) -> ModelError | None:
    try:
        evaluate(Interpreter(encoding.instance, path.ids))
    except EvaluationError as fault:
        names = NodeNames(encoding.instance)
        moves = [
            f"process {names.format_process(a.process)} runs `{names.format_action(a)}`"
            for actions in path.moves
            for a in actions
        ]
        circumstances = moves + ([f"the ids are {format_value(path.ids)}"] if path.ids else [])
        when = f", when {' and '.join(circumstances)}" if circumstances else ""
        return names.build_error(fault.message + when, fault.position, path.states[0])
    return None
