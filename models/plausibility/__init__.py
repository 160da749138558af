"""The ranges that results are held to. They are wide: only nonsense lies outside."""
