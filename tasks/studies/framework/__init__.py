"""What every study shares: its contract, the collector of its rows, its cache and its walk."""
