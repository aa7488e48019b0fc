"""Validation of witnesses on the interpreter, for the searches and for `recheck`.

This package is trusted. It lies below `symbolic`, so it depends on no encoding and no solver.
"""
