import os
import re

import pytest

from termvol.tasks.sources.services import http
from tests.tasks.sources.server import Server
from tests.tasks.sources.store import Store


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path)


@pytest.fixture
def server(monkeypatch):
    """With no key and no proxy in the environment."""
    for name in list(os.environ):
        if re.match(r"(FRED|APCA|ALPACA|POLYGON|MASSIVE)_|.*_PROXY$", name.upper()):
            monkeypatch.delenv(name)
    running = Server()
    yield running
    running.stop()


@pytest.fixture
def waits(monkeypatch):
    """The seconds that downloads wait, on a clock that moves only by waiting."""
    waited = []
    monkeypatch.setattr(http, "sleep", waited.append)
    monkeypatch.setattr(http, "now", lambda: 1_700_000_000 + sum(waited))
    monkeypatch.setattr(http._RateLimiter, "_next_at", {})
    return waited
