"""Guesses at a layout's entries, from a file's cells. With `infer = false` none of this runs."""
