"""Calls into the checker, for tests that hold a certificate and not a whole result."""

from smtstab.checking import kinds
from smtstab.rules.goals import Goal
from smtstab.rules.solver import Solver
from smtstab.symbolic.bits.encoding import Encoding


def confirm(instance, question, certificate):
    kinds.confirm_goal(Goal(Encoding(instance), Solver(), question), certificate)
