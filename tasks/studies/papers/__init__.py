"""The analyses of Kim (2005) and Schotman (2001), as rows of the result tables."""
