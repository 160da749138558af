"""The one driver that owns origins, windows, refits and the cut at what was known."""
