"""Whether the long rate moves more than expected short rates justify (Schotman 2001)."""
