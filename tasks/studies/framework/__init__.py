"""What every study shares: its contract, the collector of its rows, and the reuse of results."""
