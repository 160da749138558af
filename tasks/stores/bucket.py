"""Opens a bucket of S3, or of any store that speaks its protocol, by the AWS_ variables."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from termvol.tasks.errors import UpdateError
from termvol.tasks.secrets import hidden

if TYPE_CHECKING:
    from obstore.store import S3Store

SCHEME = "s3://"
RETRIES = 3
# With none of these, the client would ask the machine's metadata service, unbidden and for minutes.
_WAYS_TO_SIGN = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_METADATA_ENDPOINT",
    "AWS_SKIP_SIGNATURE",
)
_CAUSES = {
    "NoSuchBucket": "there is no such bucket",
    "InvalidAccessKeyId": "the store does not know AWS_ACCESS_KEY_ID",
    "SignatureDoesNotMatch": "the store refuses AWS_SECRET_ACCESS_KEY",
    "ExpiredToken": "AWS_SESSION_TOKEN has expired",
    "AccessDenied|403 Forbidden": "access is denied with the keys in the AWS_ variables",
    "(?i:redirect)|AuthorizationHeaderMalformed": "the bucket is elsewhere. Set AWS_REGION",
    "NoSuchKey|404 Not Found": "there is no such object",
    "(?i:timed out|timeout error)": "the store did not answer in time",
    "error sending request": "the store cannot be reached. Check it, and AWS_ENDPOINT_URL",
}


def is_in_bucket(path: str) -> bool:
    return path.startswith(SCHEME)


def bucket_and_key(address: str) -> tuple[str, str]:
    bucket, _, key = address.removeprefix(SCHEME).partition("/")
    return bucket, key


def require_keys() -> None:
    if not any(os.environ.get(name) for name in _WAYS_TO_SIGN):
        raise UpdateError(
            "a bucket needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. For a public one, set "
            "AWS_SKIP_SIGNATURE=true; for the role of an EC2 instance, AWS_METADATA_ENDPOINT."
        )
    if os.environ.get("AWS_ACCESS_KEY_ID") and not os.environ.get("AWS_SECRET_ACCESS_KEY"):
        raise UpdateError("AWS_ACCESS_KEY_ID is set, and AWS_SECRET_ACCESS_KEY is not.")


@contextmanager
def opened_bucket(address: str) -> Iterator["S3Store"]:
    """Give the whole bucket of an s3:// address. A failure is an UpdateError of one line."""
    from obstore.exceptions import BaseError
    from obstore.store import S3Store

    require_keys()
    names = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
    endpoint = next(filter(None, map(os.environ.get, names)), "")
    try:
        yield S3Store(
            bucket_and_key(address)[0],
            client_options={"allow_http": endpoint.startswith("http://")},
            retry_config={"max_retries": RETRIES, "retry_timeout": timedelta(seconds=30)},
        )
    except (BaseError, FileNotFoundError) as error:
        if getattr(error, "filename", None):  # a file of this machine
            raise
        causes = (cause for sign, cause in _CAUSES.items() if re.search(sign, str(error)))
        cause = next(causes, None) or hidden(str(error)).partition("\n")[0].rstrip(".")
        raise UpdateError(f"{address}: {cause}.") from None
