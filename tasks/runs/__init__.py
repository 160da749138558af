"""What a run records, reuses and commits."""
