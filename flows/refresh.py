"""The main job: pull, validate, store, fit, score, validate, publish, report."""

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.engines import task_runner
from flows.fan_out import update_datasets, update_studies
from flows.progress import log
from flows.settings import load_settings
from flows.summary import Summary, summarise
from tasks.journal import begin_run
from tasks.ledger import Ledger
from tasks.steps import publish_run, report_run
from warehouse.locks import writer_lock
from warehouse.manifest import Manifest


class RefreshFailed(Exception):
    """Something kept its last good version. The rest is published."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        return " ".join(self.summary.failures)


def _run_name() -> str:
    as_of = flow_run.parameters.get("as_of")
    return f"refresh as of {as_of}" if as_of else f"refresh {flow_run.scheduled_start_time:%F %R}"


@flow(name="termvol", flow_run_name=_run_name, persist_result=False)
def refresh(
    config: str, as_of: date | None = None, only: list[str] | None = None, full: bool = False
) -> Summary:
    """Bring the warehouse that `config` describes up to date."""
    settings = load_settings(Path(config))
    selected = settings.select(only)
    with writer_lock(settings.home):
        published = settings.home.read_manifest()
        run, record = begin_run(settings.home, as_of, full, flow_run.id)
        # A look at the past must not fall back on today's results.
        ledger = Ledger(Manifest(datasets=published.datasets) if as_of else published)

        update_datasets(run, settings, selected, ledger)
        for stage in settings.stages():
            update_studies(run, settings, stage, selected, ledger)
        log.info("Publishing")
        publish_run(run, record, ledger, list(settings.datasets))
        report_run(run)
        summary = summarise(run, settings, ledger)

    if ledger.failures:
        raise RefreshFailed(summary)
    return summary


def run_refresh(config: Path, as_of: date | None, only: list[str] | None, full: bool) -> Summary:
    """Run the flow on the engine that the settings choose."""
    on_engine = refresh.with_options(task_runner=task_runner(load_settings(config).pipeline))
    return on_engine(str(config.resolve()), as_of, only, full)
