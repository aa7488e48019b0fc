"""Verdicts and bounds: a claim's plan, discharged by the engines."""
