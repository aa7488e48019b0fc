"""Checking evidence on one instance: the dischargers of the calculus, and recurrent sets.

This package is trusted. The rules of proof themselves are in `smtstab.proofs`.
"""
