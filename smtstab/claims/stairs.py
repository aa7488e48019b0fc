"""The hint `stair=level`: after k rounds, `level(k)` is true of every process for good."""

from smtstab.claims import questions as q
from smtstab.language import core
from smtstab.language.errors import ModelError, Position
from smtstab.language.module import Module
from smtstab.language.syntax import get_bare_name

FAILURES = {
    "start": "level 0 is false of a process",
    "closure": "all processes are at level k, and a step takes one from level k + 1",
    "move": "all processes are at level k, and a move does not take one to level k + 1",
    "rest": "all processes are at level k, and one that is not enabled is not at level k + 1",
    "top": "all processes are at the top level, and the state is not legitimate",
}
"""The obligations of a stair, each with what breaks it."""


def suits(question: q.Question) -> bool:
    """Whether a bound on the rounds spent in its region leaves the question no witness."""
    if not isinstance(question, q.Deadlock | q.FairCycle | q.Exceeds):
        return False
    in_step = question.schedule.daemon == "synchronous"
    if isinstance(question, q.Exceeds):
        return question.unit == "rounds" or (in_step and question.unit == "steps")
    return isinstance(question, q.Deadlock) or in_step or question.schedule.ends_rounds


def level_of(module: Module, written: core.Expr) -> str:
    """The name of the def that `stair=` gives, which every block must have."""
    if (name := get_bare_name(written)) is None:
        raise ModelError("write `stair=level`, with the name of a def of each process", written.at)
    require_level(module, name, written.at)
    return name


def require_level(module: Module, name: str, at: Position) -> None:
    for block in module.program.blocks:
        member = block.member(name)
        if not isinstance(member, core.Definition) or len(member.parameters) != 1:
            advice = f"a stair needs `def {name}(k) = …` in every process"
            raise ModelError(f"{advice}, and `{block.name}` has none", at)
