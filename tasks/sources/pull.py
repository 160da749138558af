"""Keeps a raw copy of every input, under the hash of its bytes."""

import glob
import shutil
from pathlib import Path

from tasks.errors import TransientError, UpdateError
from tasks.run import Run
from tasks.sources.settings import Dataset
from warehouse.home import Home, file_sha256, move_into_place
from warehouse.manifest import Record


class Snapshot(Record):
    name: str  # what messages call it
    sha256: str

    @property
    def path(self) -> str:
        return f"raw/{self.sha256}"


def pull(run: Run, dataset: Dataset, folder: Path) -> list[Snapshot]:
    """Copy the dataset's files into the home. Their paths are relative to `folder`."""
    names = dict.fromkeys(name for pattern in dataset.path for name in _matches(pattern, folder))
    return [_keep(run.home, name, folder / Path(name).expanduser()) for name in names]


def _matches(pattern: str, folder: Path) -> list[str]:
    path = folder / Path(pattern).expanduser()
    if path.is_file():
        return [pattern]
    if path.is_dir():
        raise UpdateError(f'{pattern} is a folder. Name its files, as in "{pattern}/*.csv".')
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
    if files := sorted(name for name in found if (folder / name).is_file()):
        return files
    raise UpdateError(f"{pattern}: no such file (looked for {path}).")


def _keep(home: Home, name: str, path: Path) -> Snapshot:
    try:
        snapshot = Snapshot(name=name, sha256=file_sha256(path))
    except PermissionError:
        raise UpdateError(f"{name}: permission to read it is denied.") from None
    except OSError as error:
        raise TransientError(f"{name}: {error.strerror}.") from None
    if not (home.root / snapshot.path).exists():
        with home.draft() as draft:
            shutil.copyfile(path, draft)
            if file_sha256(draft) != snapshot.sha256:
                raise TransientError(f"{name} changed while it was being read.")
            move_into_place(draft, home.root / snapshot.path)
    return snapshot
