"""Keeps passwords and keys out of messages."""

import os
import re
from urllib.parse import quote, quote_plus

HIDDEN = "[hidden]"
SHORTEST = 4  # a shorter value is found in ordinary words, and is no secret
SHORTEST_BY_NAME = 8  # since SORT_KEY=date is none either
_NAME_OF_A_SECRET = re.compile(r"KEY(_ID)?$|TOKEN$|SECRET|PASSWORD|PASSWD|_PASS$|_PWD$", re.I)


def hidden(text: str, *secrets: str) -> str:
    """Hide these secrets, and the value of each variable whose name says that it is one."""
    of_environment = [
        value
        for name, value in os.environ.items()
        if _NAME_OF_A_SECRET.search(name) and len(value) >= SHORTEST_BY_NAME
    ]
    values = [each.strip() for each in (*secrets, *of_environment) if len(each.strip()) >= SHORTEST]
    forms = {form for value in values for form in (value, quote(value), quote_plus(value))}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, HIDDEN)
    return text
