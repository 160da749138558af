"""The services, by the name that the setting `source` gives each."""

from collections.abc import Callable

from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.services.addresses import files_at_addresses
from termvol.tasks.sources.services.bar_vendors import alpaca, polygon
from termvol.tasks.sources.services.download import Download
from termvol.tasks.sources.services.fred import fred
from termvol.tasks.sources.services.fred_md import fred_md
from termvol.tasks.sources.services.public_files import cboe, gsw, spf, treasury, treasury_real
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.warehouse.manifest import Version

SERVICES: dict[str, Callable[[Download], list[Snapshot]]] = {
    "fred": fred,
    "fred-md": fred_md,
    "treasury": treasury,
    "treasury-real": treasury_real,
    "gsw": gsw,
    "spf": spf,
    "cboe": cboe,
    "alpaca": alpaca,
    "polygon": polygon,
}


def download(run: Run, dataset: Dataset, previous: Version | None = None) -> list[Snapshot]:
    job = Download(run, dataset, previous=previous)
    try:
        snapshots = SERVICES[dataset.source](job) if dataset.source else files_at_addresses(job)
    finally:
        for client in job.clients:
            client.close()
    if not snapshots:
        said = "".join(f"{warning} " for warning in job.warnings[-1:])
        advice = "".join(f" {client.advice()}" for client in job.clients[:1])
        raise UpdateError(
            f"{dataset.source} sent no data. {said}Check the dataset's settings and base_url."
            + advice
        )
    first, *others = snapshots
    about_all = {
        "warnings": (*first.warnings, *job.warnings),
        "references": (*first.references, *job.references),
        "lacks_newest": job.lacks_newest,
    }
    return [first.model_copy(update=about_all), *others]
