"""Sweeps: one question put to many instances. docs/sweeps.md describes them."""
