"""A Nelson-Siegel curve for every date (De Pooter 2007, sections 5.3 and 5.6)."""
