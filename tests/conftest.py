import pytest

from tests.pipeline import Project, shared_folder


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
