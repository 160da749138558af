"""A section for each kind of study. A module is named after its kind, and gives TITLE and items."""
