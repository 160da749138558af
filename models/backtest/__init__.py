"""Origins, windows, refits and what was known then, and the driver that walks a model by them."""
