"""Joint monthly paths of the whole curve from the newest origin."""
