"""The guard in front of Prefect's server, as plain ASGI."""

import asyncio

import pytest

from termvol.flows.server.guard import SameOriginOnly

OWN = "127.0.0.1:4200"


def is_let_in(kind, headers, trusted=("*",)):
    reached, sent = [], []

    async def app(scope, receive, send):
        reached.append(scope)

    async def send(message):
        sent.append(message)

    raw = [(name.encode(), value.encode()) for name, value in headers]
    asyncio.run(SameOriginOnly(app, trusted)({"type": kind, "headers": raw}, None, send))
    if not reached:
        assert sent[0].get("status") == 403 or sent[0]["type"] == "websocket.close"
    return bool(reached)


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("host", "origin", "expected"),
    [
        (OWN, None, True),
        ("LocalHost:4200", None, True),
        (OWN, f"http://{OWN}", True),
        (OWN, "http://localhost:4200", True),
        ("localhost:8080", "http://localhost:8080", True),  # through a tunnel
        ("localhost", "http://localhost", True),
        (OWN, "https://example.org", False),
        (OWN, "null", False),
        (OWN, "", False),
        (OWN, "*", False),
        (OWN, "http://localhost:8888", False),
        (OWN, "http://127.0.0.1", False),
        (OWN, f"https://{OWN}", False),
        (OWN, f"http://{OWN}.example.org", False),
        ("example.org:4200", None, False),
        ("example.org:4200", "http://example.org:4200", False),
        ("localhost.example.org:4200", None, False),
        ("127a0b0c1:4200", None, False),
        (None, None, False),
    ],
)
def test_only_programs_and_the_servers_own_pages_get_in(kind, host, origin, expected):
    headers = [(n, value) for n, value in (("host", host), ("origin", origin)) if value is not None]
    assert is_let_in(kind, headers) == expected


def test_a_second_header_does_not_hide_behind_a_good_one():
    assert not is_let_in("http", [("host", OWN), ("host", "example.org")])
    assert not is_let_in("http", [("host", OWN), ("origin", f"http://{OWN}"), ("origin", "null")])


@pytest.mark.parametrize("site", ["cross-site", "same-site"])
def test_another_site_may_link_to_the_ui_but_not_embed_it(site):
    def opens_as(use):
        return is_let_in("http", [("host", OWN), ("sec-fetch-site", site), ("sec-fetch-dest", use)])

    assert list(filter(opens_as, ["document", "iframe", "script", "image", "empty"])) == [
        "document"
    ]


def test_the_origin_of_a_reverse_proxy_can_be_named():
    trusted = ["null", " https://prefect.example.org"]
    for host in ("prefect.example.org", OWN):
        assert is_let_in(
            "http", [("host", host), ("origin", "https://prefect.example.org")], trusted
        )
        assert not is_let_in("http", [("host", host), ("origin", "null")], trusted)
