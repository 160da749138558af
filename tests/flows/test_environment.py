"""Proxies, profiles and passwords, unwritable folders, and the bounds on what a home keeps."""

import os
import socketserver
import threading
import time
from unittest import mock

import pytest

from termvol.flows import retention
from termvol.flows.config_file import SettingsError
from termvol.flows.server.client import prepare_for_prefect
from termvol.flows.server.profile import (
    CLIENT_PASSWORD,
    SERVER_PASSWORD,
    disable_profile,
    share_password,
)
from termvol.models.compiled_cache import private_folder
from termvol.tasks.sources.services.http import Client


@pytest.fixture
def environment(tmp_path, monkeypatch):
    """An empty one, but for a HOME, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(os.environ, {"HOME": str(tmp_path)}, clear=True):
        yield os.environ


class SocksOrWeb(socketserver.StreamRequestHandler):
    """Plays a SOCKS 5 proxy and the site behind it, and answers with the route that was taken."""

    def handle(self):
        route = b"direct"
        if self.rfile.peek(1)[:1] == b"\x05":
            self.rfile.read(self.rfile.read(2)[1])  # the ways to log in that are offered
            self.wfile.write(b"\x05\x00")
            route = b"proxy to " + self.rfile.read(self.rfile.read(5)[4])
            self.rfile.read(2)  # the port
            self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))
        while self.rfile.readline().strip():
            pass
        self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(route), route))


@pytest.mark.parametrize("scheme", ["socks5", "socks5h", "socks"])
def test_downloads_use_a_socks_proxy_and_loopback_does_not(environment, scheme):
    def route_to(address):
        client = Client("A service", address, requests_per_minute=1e6, timeout_seconds=20)
        try:
            return client.get("a file", "/")
        finally:
            client.close()

    with socketserver.TCPServer(("127.0.0.1", 0), SocksOrWeb) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        port = server.server_address[1]
        environment.update(ALL_PROXY=f"{scheme}://127.0.0.1:{port}", NO_PROXY="intranet.invalid")
        prepare_for_prefect()
        try:
            assert route_to("http://data.invalid") == b"proxy to data.invalid"
            assert route_to(f"http://127.0.0.1:{port}") == b"direct"
            assert route_to(f"http://localhost:{port}") == b"direct"
        finally:
            server.shutdown()
    assert "intranet.invalid" in environment["no_proxy"]


def test_a_kind_of_proxy_that_cannot_be_used_is_named_without_its_password(environment):
    environment["ALL_PROXY"] = "socks4://me:hidden@127.0.0.1:9"
    with pytest.raises(SettingsError, match="ALL_PROXY: a socks4 proxy") as refusal:
        prepare_for_prefect()
    assert "hidden" not in str(refusal.value)


def test_a_profile_gives_its_password_and_the_rest_is_said_to_be_ignored(
    environment, tmp_path, capsys
):
    (tmp_path / ".prefect").mkdir()
    (tmp_path / ".prefect" / "profiles.toml").write_text(f"""
        active = "ephemeral"
        profiles.ephemeral.PREFECT_SERVER_EPHEMERAL_ENABLED = "true"
        profiles.work.PREFECT_API_URL = "http://127.0.0.1:9/api"
        profiles.work.{SERVER_PASSWORD} = "me:hidden"
    """)
    disable_profile()
    assert capsys.readouterr().err == ""

    environment["PREFECT_PROFILE"] = "work"
    (tmp_path / ".env").write_text("PREFECT_API_URL=http://127.0.0.1:9/api")
    share_password(disable_profile(), is_managed=True)
    of_profile, of_dotenv = capsys.readouterr().err.splitlines()
    assert '"work"' in of_profile and "PREFECT_API_URL ignored" in of_profile
    assert "hidden" not in of_profile
    assert of_dotenv.startswith(".env: PREFECT_API_URL ignored")
    assert environment[SERVER_PASSWORD] == environment[CLIENT_PASSWORD] == "me:hidden"


@pytest.mark.parametrize(
    ("server", "client", "is_managed", "expected"),
    [
        ("a:1", "", False, "a:1"),
        ("", "b:2", True, "b:2"),
        ("a:1", "b:2", True, "a:1"),
        ("a:1", "b:2", False, "b:2"),
        ("", "", True, None),
    ],
)
def test_either_password_does_for_both(environment, server, client, is_managed, expected):
    environment.update({SERVER_PASSWORD: server, CLIENT_PASSWORD: client})
    share_password({}, is_managed)
    assert environment.get(SERVER_PASSWORD) == environment.get(CLIENT_PASSWORD) == expected


def test_a_password_that_prefect_could_never_accept_is_refused(environment):
    environment[SERVER_PASSWORD] = "me:wörd"
    with pytest.raises(SettingsError, match=f"{SERVER_PASSWORD}: .* ASCII"):
        share_password({}, is_managed=True)


def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    usual = private_folder()
    assert private_folder() == usual
    usual.chmod(0o777)
    assert private_folder() != usual


def test_a_user_with_no_home_is_given_one(environment, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("pwd.getpwuid", mock.Mock(side_effect=KeyError))
    del environment["HOME"]
    prepare_for_prefect()
    assert environment["HOME"] == str(private_folder())


def test_the_servers_log_is_cut_while_it_is_open_and_old_histories_go(tmp_path):
    log = tmp_path / "server.log"
    with log.open("ab", buffering=0) as server:
        server.write(b"x" * 3 * retention.LOG_BYTES + b"last")
        retention.trim_log(log)
        server.write(b"next")
    earlier = (tmp_path / "server.log.1").read_bytes()
    assert (log.read_bytes(), len(earlier), earlier[-4:]) == (b"next", retention.LOG_BYTES, b"last")

    ages = {"set-aside-1-prefect.db": 366, "set-aside-2-prefect.db": 364, "prefect.db": 999}
    for name, days in ages.items():
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, time.time() - days * 86400))
    retention.remove_old_damaged_databases(tmp_path)
    assert {file.name for file in tmp_path.glob("*.db")} == {"set-aside-2-prefect.db", "prefect.db"}


def test_only_the_served_project_is_collected(published, monkeypatch):
    unneeded = published.home.root / "raw" / ("0" * 64)
    unneeded.write_text("of no run")
    monkeypatch.setenv(retention.SERVED_CONFIG, str(published.folder / "other.toml"))
    published.refresh()
    assert unneeded.exists()
    monkeypatch.setenv(retention.SERVED_CONFIG, str(published.config))
    published.refresh()
    assert not unneeded.exists()
