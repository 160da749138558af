"""Daily measures from intraday prices."""
