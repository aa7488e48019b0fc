"""The SMT engine: z3, on a circuit or on word-level terms."""
