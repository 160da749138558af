"""General statistics: regression, long-run variance, hypothesis tests and maximising."""
