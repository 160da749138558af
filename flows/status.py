"""termvol status: the notes and warnings of each dataset and study. A refresh prints new ones."""

from collections.abc import Iterator, Sequence

from termvol.flows.config_file import SettingsError
from termvol.models.names import unknown_name
from termvol.tasks.report.wording import readable
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Subject


def status_lines(home: Home, names: Sequence[str]) -> list[str]:
    """Describe the datasets and studies of these names, or all, as they are published."""
    manifest = home.read_manifest()
    if not manifest.run_id:
        raise WarehouseError(f"Nothing is published in {home.root} yet. Run termvol refresh.")
    subjects = manifest.subjects
    for name in names:
        if name not in subjects:
            raise SettingsError(unknown_name("dataset or study", name, subjects))
    lines = (line for name in names or subjects for line in _describe(name, subjects[name]))
    return [f"Published run: {manifest.run_id}", *map(readable, lines)]


def _describe(name: str, subject: Subject) -> Iterator[str]:
    version = subject.version
    newest = f", up to {version.last_date}" if version and version.last_date else ""
    yield f"{name} ({subject.kind}): {subject.status}{newest}"
    if subject.message:
        yield f"  {subject.message}"
    if version and version.notes:
        yield f"  {'; '.join(version.notes)}"
    yield from (f"  warning: {warning}" for warning in (version.warnings if version else ()))
