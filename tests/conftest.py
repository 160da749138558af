import os
import random
from contextlib import closing
from unittest import mock

import pytest
from filelock import FileLock

from tests.pipeline import Project, shared_folder
from tests.servers import Postgres, Seaweed
from tests.simulated import small_project, with_a_users_modules

# These start first, so that the workers end together. The demo, which test_docs.py needs, also
# compiles most of the kernels, while the other worker has Prefect's tests and needs few of them.
LONGEST_FILES = (
    "test_with_prefect.py",
    "test_docs.py",
    "test_mishaps.py",
    "test_figures.py",
    "test_history.py",
    "test_real_files.py",
    "test_random_histories.py",
    "test_kills.py",
    "test_no_look_ahead.py",
    "test_unattended.py",
    "test_page.py",
    "test_markets.py",
    "test_the_past_does_not_move.py",
    "test_recipes.py",
    "test_surface.py",
)


def pytest_addoption(parser):
    parser.addoption("--shuffle", type=int, metavar="SEED", help="Run the tests in a random order.")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Order the files. A file's tests stay together, since they share its fixtures."""
    places = {name: place for place, name in enumerate(LONGEST_FILES)}
    if (seed := config.getoption("shuffle")) is not None:
        random.Random(seed).shuffle(items)
        places = {item.path.name: place for place, item in enumerate(items)}
    items.sort(key=lambda item: (places.get(item.path.name, len(places)), item.path))


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Flushing guards against a power cut, which no test has. The real command still flushes."""
    with mock.patch("termvol.warehouse.home._flush", lambda path: None):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real files, which is never committed."""
    folder = shared_folder()
    if not (folder / "data").is_dir():
        pytest.skip(f"no real files in {folder}; set TERMVOL_SHARED")
    return folder


@pytest.fixture(scope="session")
def prefect_server():
    """A Prefect server on loopback, for the flows that run in this process."""
    from prefect.settings import temporary_settings
    from prefect.testing.utilities import prefect_test_harness

    # As on termvol's own server, since a transaction for each task state is slow.
    in_batches = {
        "server.services.task_run_recorder.batch_size": 100,
        "server.services.task_run_recorder.flush_interval": 1,
    }
    with temporary_settings(in_batches), prefect_test_harness(server_startup_timeout=300):
        yield


@pytest.fixture(scope="session")
def worker_processes(prefect_server):
    """Two workers of the default engine, kept from one refresh to the next."""
    from termvol.flows.engine.processes import Processes
    from termvol.flows.engine.worker_process import import_libraries

    with closing(Processes(2, warm_up=import_libraries)) as processes:
        yield processes


@pytest.fixture
def processes(request):
    """The workers for a test that is marked `on_prefect`. Any other refreshes in place."""
    is_marked = request.node.get_closest_marker("on_prefect")
    return request.getfixturevalue("worker_processes") if is_marked else None


@pytest.fixture
def project(tmp_path, processes):
    return Project(tmp_path, processes)


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """A small project after one refresh. Not to be changed: `published` is a copy."""
    project = small_project(tmp_path_factory.mktemp("first_run"))
    assert not project.refresh().failures
    return project


@pytest.fixture
def published(first_run, tmp_path, processes):
    return Project(first_run.copy(tmp_path / "project").folder, processes)


@pytest.fixture(scope="session")
def demo(tmp_path_factory, worker_id):
    """The demo, run by the installed command, once for all of pytest's workers."""
    base = tmp_path_factory.getbasetemp()
    user = Project((base if worker_id == "master" else base.parent) / "demo")
    with FileLock(user.folder / "lock"):
        if not (user.folder / "termvol-demo").exists():
            with_a_users_modules(user)
            result = user.command("demo")
            assert result.returncode == 0, result.stderr
            assert Project(user.folder / "termvol-demo").undeclared_names() == []
    return Project(user.folder / "termvol-demo")


@pytest.fixture(scope="session")
def postgres_server():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def database(postgres_server, monkeypatch):
    """The address of an empty database, which is in the variable TEST_DATABASE too."""
    monkeypatch.setenv("TEST_DATABASE", address := postgres_server.new_database())
    return address


@pytest.fixture(scope="session")
def s3_server():
    with closing(Seaweed()) as server:
        yield server


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """The address of an empty bucket. The only AWS_ variables are those that lead to it."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3_server.environment.items():
        monkeypatch.setenv(name, value)
    return s3_server.new_bucket()
