"""What the experiments share. Each other module here is the experiment of one kind."""

import pandas as pd

from termvol.tasks.studies.kinds import study_class


def cut(rows, origin, has_future, periods=1):
    """The rows up to the origin, and then a few that are far from what would have come."""
    known = rows.loc[:origin]
    if not has_future:
        return known
    return pd.concat([known, 1.25 * rows.iloc[len(known) :].head(periods)])


def every_model(kind):
    return [name for name, *_ in study_class(kind).catalog()]
