"""The one way out to the network: timeouts, pacing, retries, and no key in anything kept."""

import json
import logging
import re
import threading
import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib import metadata
from urllib.parse import quote_plus, urlencode, urlsplit

import httpx

from termvol.tasks.errors import UpdateError
from termvol.tasks.secrets import HIDDEN
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.formats import is_web_page

ATTEMPTS = 6
ATTEMPTS_UNREACHABLE = 2
CONNECT_SECONDS = 5.0
LONGEST_WAIT_SECONDS = 900
LONGEST_REPLY_SECONDS = 1800
NO_ANSWER = "the server did not answer in time. Try a longer timeout_seconds, or a user_agent"
KEY_PARAMETER = "api_key"
# These reportedly never answer a User-Agent that they do not know, and do know that of httpx.
HOSTS_FOR_LIBRARIES = ("fred.stlouisfed.org", "alfred.stlouisfed.org")

_RETRIED = {408, 423, 429, 500, 502, 503, 504}

# Tests replace these two, so as not to wait.
sleep = time.sleep
now = time.time


class Refused(UpdateError):
    """The service answered, but not with data."""

    def __init__(self, message: str, status: int | None = None, reason: str = "") -> None:
        super().__init__(message)
        self.status = status  # 200 for a page that is not what was asked for
        self.reason = reason


class CutOff(Exception):
    """Raised by a reply's check if asking again may give all of it."""


@dataclass(frozen=True)
class _Retry:
    reason: str
    wait_seconds: float | None = None
    attempts: int = ATTEMPTS
    is_rate_limit: bool = False


class _RateLimiter:
    """Spaces the requests to one host, for all datasets of a process."""

    _lock = threading.Lock()
    _next_at: dict[str, float] = {}  # noqa: RUF012

    @classmethod
    def wait(cls, host: str, interval: float) -> None:
        with cls._lock:
            turn = max(now(), cls._next_at.get(host, 0.0))
            cls._next_at[host] = turn + interval
        if turn > now():
            sleep(max(0.0, turn - now()))


class _KeyFilter(logging.Filter):
    """httpx logs each address, and any part of one but the host may be a key."""

    is_sending = ContextVar("is_sending", default=False)  # other callers' requests are left alone

    def filter(self, record: logging.LogRecord) -> bool:
        if self.is_sending.get():
            address = r"(https?://)(?:[^/\s]*@)?([^/?\s]*)\S*"
            record.msg, record.args = re.sub(address, rf"\1\2/{HIDDEN}", record.getMessage()), ()
        return True


logging.getLogger("httpx").addFilter(_KeyFilter())


def default_user_agent(*addresses: str) -> str:
    """Name termvol, or the library that sends its requests. It never poses as a browser."""
    if any(urlsplit(address).hostname in HOSTS_FOR_LIBRARIES for address in addresses):
        return f"python-httpx/{httpx.__version__}"
    return f"termvol/{metadata.version('termvol')}"


class Client:
    """Sends the requests to one service, with its pace and its retries."""

    def __init__(
        self,
        title: str,
        base_url: str,
        requests_per_minute: float,
        timeout_seconds: float,
        headers: Mapping[str, str] | None = None,
        keys: tuple[str, ...] = (),
        is_service: bool = True,  # or else an address that `url` gives
        user_agent: str | None = None,
    ) -> None:
        self._address_setting = "base_url" if is_service else "url"
        self._place_setting = "source" if is_service else "url"
        self._needs_key = bool(keys)
        self._addresses: dict[str, str] = {}  # the last that was asked for, by `what`
        self.title = title
        self.base_url = base_url
        self._host = urlsplit(base_url).netloc.rpartition("@")[2]
        self._interval = 60 / requests_per_minute
        self._keys = [form for key in keys for form in (key, quote_plus(key)) if len(key) > 5]
        self._session = httpx.Client(
            headers={"User-Agent": user_agent or default_user_agent(base_url), **(headers or {})},
            timeout=httpx.Timeout(timeout_seconds, connect=min(timeout_seconds, CONNECT_SECONDS)),
            follow_redirects=not keys,  # a key goes to the host that was set, and to no other
        )

    def close(self) -> None:
        self._session.close()

    def get(
        self,
        what: str,
        path: str,
        parameters: Mapping[str, str | int] | None = None,
        check: Callable[[bytes], object] | None = None,
    ) -> bytes:
        """A whole reply. `what` names it in messages, which give its address less any key."""
        query = urlencode({k: v for k, v in (parameters or {}).items() if k != KEY_PARAMETER})
        self._addresses[what] = self.base_url + path + (f"?{query}" if query else "")
        for attempt in range(1, ATTEMPTS + 1):
            _RateLimiter.wait(self._host, self._interval)
            reply = self._attempt(what, path, parameters, check)
            if isinstance(reply, bytes):
                return reply
            outcome = reply
            backoff = 2.0**attempt if outcome.is_rate_limit else 2.0**attempt / 8
            wait = backoff if outcome.wait_seconds is None else outcome.wait_seconds
            if attempt >= outcome.attempts or wait > LONGEST_WAIT_SECONDS:
                break
            sleep(wait)
        asks = f", and asks to wait {wait / 60:.0f} minutes" if wait > LONGEST_WAIT_SECONDS else ""
        raise UpdateError(self._message(what, outcome.reason + asks))

    def refusal(self, what: str, reason: str, status: int = 200) -> Refused:
        return Refused(self._message(what, reason.removesuffix(".")), status, self._hide(reason))

    def advice(self, what: str | None = None) -> str:
        """Say how to get a reply by hand: that of `what`, or else the last that was asked for."""
        address = self._addresses.get(what or next(reversed(self._addresses), ""), self.base_url)
        means = "by other means, with your key," if self._needs_key else "by other means"
        return self._hide(
            f"You can download {address} {means} and load it with "
            f'path = "…" in place of {self._place_setting}.'
        )

    def _message(self, what: str, reason: str) -> str:
        return self._hide(f"{self.title}, {what}: {reason}. ") + self.advice(what)

    def _attempt(
        self,
        what: str,
        path: str,
        parameters: Mapping[str, str | int] | None,
        check: Callable[[bytes], object] | None,
    ) -> bytes | _Retry:
        sending = _KeyFilter.is_sending.set(True)
        try:
            with self._session.stream("GET", self.base_url + path, params=parameters) as reply:
                body = self._body(reply, what)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            cause = str(error) or "no answer"
            advice = f"Check the network, or {self._address_setting}"
            reason = f"cannot reach {self._host} ({cause}). {advice}"
            return _Retry(reason, attempts=ATTEMPTS_UNREACHABLE)
        except httpx.TimeoutException:
            return _Retry(NO_ANSWER, attempts=3)
        except (httpx.TooManyRedirects, httpx.InvalidURL, httpx.UnsupportedProtocol):
            return _Retry(f"the address leads nowhere. Check {self._address_setting}", attempts=1)
        except httpx.HTTPError:
            return _Retry("the reply was cut off")
        finally:
            _KeyFilter.is_sending.reset(sending)

        status = reply.status_code
        if status != HTTPStatus.OK:
            says = f": {said}" if (said := _complaint(body)) else ""
            reason = f"the server answered {status} {reply.reason_phrase}".strip() + says
            if status in _RETRIED:
                return _Retry(reason, _asked_wait(reply.headers), is_rate_limit=status == 429)
            if reply.is_redirect:
                reason += ". If the service has moved, set base_url"
            elif status == HTTPStatus.FORBIDDEN and not self._needs_key:
                reason += ". If it refuses programs that it does not know, set user_agent"
            raise self.refusal(what, reason, status)
        if is_web_page(body[:2000].decode(errors="ignore")):
            raise self.refusal(what, "the reply is a web page (HTML), not data")
        try:
            if check:
                check(body)
        except CutOff:
            return _Retry("the reply was cut off")
        return body

    def _body(self, reply: httpx.Response, what: str) -> bytes:
        deadline = time.monotonic() + LONGEST_REPLY_SECONDS
        body = bytearray()
        for block in reply.iter_bytes():
            body += block
            if len(body) > limits.REPLY_BYTES:
                raise limits.too_large(f"{self.title}, {what}", "the reply", limits.REPLY_BYTES)
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("too slow")
        kept = bytes(body)
        for key in self._keys:  # some services echo the key, as in the address of the next page
            kept = kept.replace(key.encode(), HIDDEN.encode())
        return kept

    def _hide(self, text: str) -> str:
        for key in self._keys:
            text = text.replace(key, HIDDEN)
        return text


def _asked_wait(headers: httpx.Headers) -> float | None:
    try:
        if after := headers.get("Retry-After"):
            is_seconds = re.fullmatch(r"\d+(\.\d*)?", after)
            return (
                float(after)
                if is_seconds
                else max(0.0, parsedate_to_datetime(after).timestamp() - now())
            )
        if reset := headers.get("X-RateLimit-Reset"):
            return max(0.25, float(reset) - now())
    except ValueError:
        pass
    return None


def _complaint(body: bytes) -> str:
    """The message of an error, which comes as JSON, XML or text whatever the header says."""
    text = body[:5000].decode(errors="replace").strip()
    try:
        content = json.loads(text)
        text = str(next(content[k] for k in ("error_message", "message", "error") if k in content))
    except (ValueError, TypeError, StopIteration):
        found = re.search(r'message="([^"]*)"', text)
        text = found[1] if found else "" if text.startswith("<") else text
    return " ".join(text.split())[:300].removesuffix(".")
