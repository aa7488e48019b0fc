"""What each kind of claim asks: a plan of questions. Nothing here solves."""
