import pytest
from filelock import FileLock

from tests.pipeline import Project, shared_folder
from tests.simulated import small_project, with_a_users_modules


@pytest.fixture(scope="session")
def shared():
    """The folder of real files, which is never committed."""
    folder = shared_folder()
    if not (folder / "data").is_dir():
        pytest.skip(f"no real files in {folder}; set TERMVOL_SHARED")
    return folder


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """A small project after one refresh. Not to be changed: `published` is a copy."""
    project = small_project(tmp_path_factory.mktemp("first_run"))
    assert not project.refresh(quick=False).failures
    return project


@pytest.fixture
def published(first_run, tmp_path):
    return first_run.copy(tmp_path / "project")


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
