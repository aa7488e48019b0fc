"""The bit level: terms blasted to one Boolean circuit, for SAT solvers and BDDs."""
