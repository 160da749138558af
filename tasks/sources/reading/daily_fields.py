"""The names of three families of daily fields, each of which has its own unit."""

import re

_QUARTICITY = re.compile(r"(med|min|tr)?(rq|tpq|qq).*|.*quarticity.*")
_VARIANCE = re.compile(
    r"(med|min)?(rv|rk|bv|bpv|rsv|tsrv|rj|rr)([np]|\d+(min)?|_.*|\d+_.*)?"
    r"|.*variance.*|.*_var|bipower.*|.*kernel|two_scale|subsampled"
)
RETURN = re.compile(r"(log_?|daily_)?(returns?|(dly)?retx?|r)|open_to_close|close_to_close")


def is_variance(field: str) -> bool:
    return bool(_VARIANCE.fullmatch(field.lower()))


def percent_scale(field: str) -> float:
    """Give what the field's values are multiplied by, if they are decimals."""
    field = field.lower()
    if _QUARTICITY.fullmatch(field):
        return 1e8
    return 1e4 if _VARIANCE.fullmatch(field) else 100 if RETURN.fullmatch(field) else 1
