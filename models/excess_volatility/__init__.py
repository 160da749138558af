"""Whether long rates move more than expected short rates can justify (Schotman 2001)."""
