"""How the rows of one maturity are labelled."""


def yield_variable(maturity_months: float) -> str:
    """The `variable` of a yield in `fits` and `parameters`, which have no column for a maturity."""
    return f"yield_{maturity_months:g}m"
