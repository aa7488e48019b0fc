"""A finite instance as a Markov decision process, in arrays.

`tables` numbers the states, `kernels` lists each process's actions in them, and `process` lists the
daemon's choices. `products` computes expected values without the matrix of a simultaneous step.
`expectations` and `rational` prove bounds from vectors of values, in floating-point and in exact
arithmetic. `chances` bounds the probability of recovery within a number of steps.
"""
