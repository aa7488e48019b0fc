"""Budgets, the scheduler, and the only calls of PySAT, z3 and cvc5."""
