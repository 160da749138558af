"""What an address in the settings may be. They are published, so a key must be a ${VARIABLE}."""

import re
from urllib.parse import parse_qsl, unquote, urlsplit

from termvol.tasks.variables import has_marks, without_variables

_SECRET = re.compile(
    r"(.*(api|app|access|auth|client|license|private|registration|secret|subscription|user)[-_]?)?key"
    r"|.*(token|secret|password|signature|credential)|app_?id|user_?id|auth|pwd|passwd|sig|crumb",
    re.IGNORECASE,
)
_CREDENTIALS = re.compile(r"://([^/:@]*)(?::([^/]*))?@")


def secrets_in(address: str) -> list[str]:
    """Find an address's password, and the values of the parameters that are named as keys."""
    authority, _, query = address.partition("#")[0].partition("?")
    pairs = parse_qsl(query.replace(";", "&"))
    found = [value for name, value in pairs if _SECRET.fullmatch(name)]
    if login := _CREDENTIALS.search(authority):
        user, password = login.groups()
        found.append(unquote(user if password is None else password))  # a token may stand alone
    return list(filter(None, found))


def require_no_secret(address: str) -> None:
    if secrets_in(without_variables(address)):
        raise ValueError(
            "should hold no password or key, since settings are published. Put it in a variable "
            "of the environment, and write ${NAME} in its place."
        )


def require_web_address(address: str, example: str) -> None:
    """One with variables is judged once they are expanded."""
    if has_marks(address):
        return
    try:
        parts = urlsplit(address)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:  # whose message would repeat a part of it
        is_sound = False
    if not is_sound:
        raise ValueError(f'should be an address such as "{example}".')
