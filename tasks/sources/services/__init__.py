"""Downloads: one HTTP layer, and what each service needs to be asked."""
