"""Benchmarks of smtstab, alone and beside other checkers: `python -m benchmarks --help`."""
