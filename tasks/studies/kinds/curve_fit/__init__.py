"""A curve for every date: through its quotes, or of the Nelson-Siegel family (De Pooter 2007)."""
