"""Whether yields are linear in the short rate and its variance (Kim 2005)."""
