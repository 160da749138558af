"""Stored rows that the source no longer offers: which to keep, and when to refuse an update."""
