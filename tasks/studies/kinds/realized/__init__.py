"""Daily realized measures from intraday bars, month by month (De Pooter 2007, chapter 3)."""
