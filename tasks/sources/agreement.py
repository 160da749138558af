"""What was inferred of one file of a dataset must hold for the others."""

from collections.abc import Iterable, Mapping

from termvol.tasks.errors import UpdateError

# For each topic, what was inferred of it, and the first file of which it was.
Inferred = Mapping[str, Mapping[str, str]]


def check_agreement(of_each_file: Iterable[Inferred]) -> list[str]:
    """Refuse files that cannot be one dataset. Returns the warnings of those that may be."""
    topics: dict[str, dict[str, str]] = {}
    for inferred in of_each_file:
        for topic, conclusions in inferred.items():
            topics[topic] = {**conclusions, **topics.get(topic, {})}

    def both(topic: str, one: str, other: str) -> tuple[str, str] | None:
        files = topics.get(topic, {})
        return (files[one], files[other]) if one in files and other in files else None

    if files := both("yields", "real", "nominal"):
        raise UpdateError(
            f"{files[0]} holds real yields and {files[1]} nominal ones. Give each curve a dataset "
            'of its own; or, if both are real, put "tips" in the second\'s name or title.'
        )
    if files := both("bare maturities", "years", "unsaid"):
        raise UpdateError(
            f"{files[0]} has its maturities in years, and {files[1]} gives its own no unit. Set "
            'maturity_unit = "years"; or, if they are months, say so in its header.'
        )
    if files := both("decimal mark", ",", "point or none"):
        raise UpdateError(
            f"{files[0]} has decimal commas, so the points in {files[1]} may mark thousands. Set "
            'decimal_mark = ","; or, if they do not, give it a dataset of its own.'
        )
    if len(markets := list(topics.get("convention", {}).items())) > 1:
        (market, file), (other, other_file), *_ = markets
        raise UpdateError(
            f"{file} has the {market} convention and {other_file} the {other}. Give each market a "
            "dataset of its own; or, if they are of one, set convention."
        )
    warnings = []
    if files := both("quote", "zero", "unsaid"):
        warnings.append(
            f"{files[0]} has zero yields, and those of {files[1]} are taken as par. If they are "
            'zeros too, set quote = "zero".'
        )
    for topic, seeming in topics.items():
        if topic.startswith("units") and len(seeming) > 1:
            (units, file), (other_units, other_file), *_ = seeming.items()
            warnings.append(
                f"{file} seems to be in {units} and {other_file} in {other_units}, but the setting "
                "units holds for both. If they differ, convert one."
            )
    if files := both("day and month", "mdy", "dmy"):
        warnings.append(f"{files[0]} has the month first in its dates, and {files[1]} the day.")
    return warnings
