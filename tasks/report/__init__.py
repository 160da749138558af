"""The HTML report, built from the published database alone."""
