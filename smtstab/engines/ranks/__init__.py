"""The search for a rank that serves every N, by linear programming."""
