"""Models that forecast daily variance."""
