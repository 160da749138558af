"""Real servers of PostgreSQL and of S3's protocol, on loopback. .ci/run installs both."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from uuid import uuid4

import httpx
import pytest

from tests.pipeline import wait_for

PASSWORD = "pg-Secret-7f3a91"
KEY_ID, SECRET_KEY = "TESTKEYID4C1D", "s3-Secret-b82e55"


def free_ports(count):
    with ExitStack() as stack:
        listeners = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in listeners]


def _program(name, package, *folders):
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], *map(str, folders)]))
    if not found:
        say = pytest.fail if os.environ.get("TERMVOL_REQUIRE_SERVERS") else pytest.skip
        say(f"{name} is not on the PATH; install {package}")
    return Path(found).resolve()


class Postgres:
    """A server whose user `termvol` has a password. As root, it is run as nobody."""

    def __init__(self):
        of_debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._bin = _program("initdb", "PostgreSQL, from Debian or conda-forge", *of_debian).parent
        self._user = "nobody" if os.geteuid() == 0 else None
        self.folder, [self.port] = Path(tempfile.mkdtemp(prefix="postgres-")), free_ports(1)
        (self.folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run(
            "initdb",
            "-U",
            "termvol",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-N",
            "-E",
            "UTF8",
            "--locale=C",
        )
        self.start()

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", f"{options} -c fsync=off")

    def stop(self):
        """At once, as in a crash."""
        self._run("pg_ctl", "stop", "-w", "-m", "immediate")

    def close(self):
        with suppress(subprocess.CalledProcessError):
            self.stop()
        shutil.rmtree(self.folder)

    def address(self, database="postgres", password=PASSWORD):
        return f"postgresql://termvol:{password}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """Make an empty database, and give its address."""
        name = f"test_{uuid4().hex}"
        with connect(self.address()) as connection, connection.cursor() as cursor:
            cursor.execute(f"CREATE DATABASE {name}")
        return self.address(name)

    def _run(self, program, *arguments):
        command = [self._bin / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self._user, check=True, capture_output=True)


def connect(address):
    import adbc_driver_postgresql.dbapi

    return adbc_driver_postgresql.dbapi.connect(address, autocommit=True)


class Seaweed:
    """A store that asks for keys. `environment` has the variables that lead a client to it."""

    def __init__(self):
        self._weed = _program("weed", "seaweedfs, from conda-forge")
        self.folder, self._ports = Path(tempfile.mkdtemp(prefix="seaweed-")), free_ports(8)
        self.endpoint = f"http://127.0.0.1:{self._ports[6]}"
        self.environment = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
            "AWS_REGION": "us-east-1",
        }
        user = {
            "name": "termvol",
            "credentials": [{"accessKey": KEY_ID, "secretKey": SECRET_KEY}],
            "actions": ["Admin", "Read", "Write", "List"],
        }
        (self.folder / "users.json").write_text(json.dumps({"identities": [user]}))
        self.start()

    def start(self):
        parts = ("master", "volume", "filer", "s3")
        names = [f"{part}.port{kind}" for part in parts for kind in ("", ".grpc")]
        command = [
            *(self._weed, "server", "-s3", "-dir=.", "-s3.config=users.json"),
            *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-s3.port.iceberg=0"),
            *("-master.telemetry=false", "-master.volumeSizeLimitMB=1024", "-volume.max=500"),
            *(
                "-master.raftHashicorp",
                "-master.electionTimeout=200ms",
                "-master.heartbeatInterval=100ms",
            ),
            *(f"-{name}={port}" for name, port in zip(names, self._ports, strict=True)),
        ]
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        wait_for(self._answers, seconds=90)

    def stop(self):
        self._process.send_signal(signal.SIGKILL)
        self._process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)

    def new_bucket(self):
        """Make an empty bucket, and give its address."""
        name = f"test-{uuid4().hex}"
        filer = f"http://127.0.0.1:{self._ports[4]}"
        httpx.post(f"{filer}/buckets/{name}/", trust_env=False).raise_for_status()
        return f"s3://{name}"

    def store(self, bucket):
        """A client of the test's own."""
        from obstore.store import S3Store

        config = {name.lower(): value for name, value in self.environment.items()}
        return S3Store.from_url(bucket, config=config, client_options={"allow_http": True})

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()[-2000:]
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.endpoint}/status", trust_env=False).is_success
        return False
