"""Joint monthly paths of the whole yield curve."""
