"""From an instance to terms, and from terms to one circuit that feeds every engine."""
