"""The tables that say what ran, on what, and what was wrong with it."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import DATASET
from termvol.warehouse.tables.results import STUDY

RUNS = Table(
    "runs",
    "Every refresh of this home",
    key=("run_id",),
    columns=(
        Column("run_id", "VARCHAR", "The run's name, which sorts by time"),
        Column("started_at", "TIMESTAMPTZ", "When it started", unit="UTC"),
        Column("seconds", "DOUBLE", "How long it took to reach publishing", "seconds", True),
        Column(
            "status",
            "VARCHAR",
            "ok: all was published; failed: a dataset or study kept its last good version, a "
            "dataset is older than its max_age_days, or a condition of fail_on was met; "
            "interrupted: it stopped before publishing",
            allowed=("ok", "failed", "interrupted"),
        ),
        Column("fits_computed", "BIGINT", "Fits made; a fit is one model, variable and origin"),
        Column("fits_reused", "BIGINT", "Fits taken from earlier runs"),
        Column("as_of", "DATE", "The date given to --as-of", nullable=True),
        Column("version", "VARCHAR", "The version of termvol"),
        Column("flow_run_id", "VARCHAR", "Prefect's id for the flow run", nullable=True),
        Column("message", "VARCHAR", "What could not be updated, and why", nullable=True),
        Column(
            "rolled_back",
            "BOOLEAN",
            "Whether it was published, and a rollback has since undone it",
            nullable=True,
        ),
    ),
)

VALIDATIONS = Table(
    "validations",
    "The outcome of every check. Unchanged data is not checked again",
    key=("run_id", "subject", "expectation"),
    columns=(
        Column("run_id", "VARCHAR", "The run that made the check"),
        Column("subject", "VARCHAR", "The dataset or study that was checked"),
        Column("expectation", "VARCHAR", "The check's name"),
        Column(
            "severity",
            "VARCHAR",
            "What a failure does: it is recorded, sets rows aside, or stops the update",
            allowed=("warning", "quarantine", "blocking"),
        ),
        Column("success", "BOOLEAN", "Whether the check passed"),
        Column("unexpected_count", "BIGINT", "The number of rows that failed it"),
        Column("message", "VARCHAR", "What was wrong, with an example", nullable=True),
        Column(
            "results",
            "VARCHAR",
            "Great Expectations' result for each expectation of the check, in JSON",
            nullable=True,
        ),
        Column(
            "date",
            "DATE",
            "The newest day of the data that failed. Null if it passed, or failed as a whole",
            nullable=True,
        ),
        Column("size", "DOUBLE", "How large that failure is, or else its rows", nullable=True),
        Column("unit", "VARCHAR", "The unit of size", nullable=True),
    ),
)

QUARANTINE = Table(
    "quarantine",
    "Rows of the current input files that were set aside",
    key=("dataset", "file", "row", "reason", "record"),
    columns=(
        DATASET,
        Column("file", "VARCHAR", "The file, as the settings name it"),
        Column("row", "BIGINT", "The line or row of that file, from 1"),
        Column("reason", "VARCHAR", "What is wrong with it"),
        Column("record", "VARCHAR", "The row as it was read, in JSON"),
    ),
)

UPDATES = Table(
    "updates",
    "What each dataset's last update did to its rows: "
    "before + added - withdrawn - filtered = after",
    key=("dataset", "run_id"),
    columns=(
        DATASET,
        Column("run_id", "VARCHAR", "The run that made the update"),
        Column("rows_before", "BIGINT", "The rows that were stored"),
        Column("rows_added", "BIGINT", "New rows"),
        Column("rows_revised", "BIGINT", "Rows that stay, with another value"),
        Column("rows_withdrawn", "BIGINT", "Rows that left because the source no longer has them"),
        Column("rows_filtered", "BIGINT", "Rows that left because of a setting, or a new reading"),
        Column("rows_after", "BIGINT", "The rows that are stored now"),
    ),
)

_STATE = (
    Column("kind", "VARCHAR", "Its kind in the settings"),
    Column(
        "status",
        "VARCHAR",
        "current; stale: left out by --only while its inputs or settings changed; kept: the update "
        "failed and the last good version stands; missing: there is no good version",
        allowed=("current", "stale", "kept", "missing"),
    ),
    Column("message", "VARCHAR", "Why it is not current", nullable=True),
    Column("notes", "VARCHAR", "What was inferred and what defaults came to", nullable=True),
    Column("warnings", "VARCHAR", "What to be wary of", nullable=True),
    Column("settings", "VARCHAR", "Its settings, in JSON", nullable=True),
    Column("inputs", "VARCHAR", "The content hash of each input, in JSON", nullable=True),
    Column("code", "VARCHAR", "A hash of the code and libraries that made it", nullable=True),
    Column("run_id", "VARCHAR", "The run that made the published version", nullable=True),
)

DATASETS = Table(
    "datasets",
    "The state and origin of each dataset",
    key=("dataset",),
    columns=(
        DATASET,
        *_STATE,
        Column(
            "kept_rows",
            "BIGINT",
            "The rows that the source's files have left behind, which only this home may have",
            nullable=True,
        ),
        Column("max_age_days", "BIGINT", "Its setting of that name", "days", nullable=True),
        Column(
            "newest_date",
            "DATE",
            "The date that its age is counted from: the last that is not far in the future",
            nullable=True,
        ),
        Column(
            "layout",
            "VARCHAR",
            "The settings that read its files as they were read, with nothing inferred, as TOML",
            nullable=True,
        ),
    ),
)

STUDIES = Table(
    "studies", "The state and origin of each study", key=("study",), columns=(STUDY, *_STATE)
)

PUBLICATION = Table(
    "publication",
    "One row: which run this file holds",
    key=("run_id",),
    columns=(
        Column("run_id", "VARCHAR", "The run that is published"),
        Column("as_of", "DATE", "The date after which data is hidden", nullable=True),
        Column("format_version", "BIGINT", "The version of the home's format"),
        Column("manifest", "VARCHAR", "A hash of the manifest that this file was built from"),
        Column("home", "VARCHAR", "The folder that the view bars reads"),
        Column("built_at", "TIMESTAMPTZ", "When this file was built", unit="UTC"),
    ),
)

BARS_EXTENT = Table(
    "bars_extent",
    "The size of each bars dataset, so that data_health works in a copy of this file",
    key=("dataset",),
    columns=(
        DATASET,
        Column("n_rows", "BIGINT", "The number of bars"),
        Column("first_date", "DATE", "The day of the first bar", unit="UTC"),
        Column("last_date", "DATE", "The day of the last bar", unit="UTC"),
    ),
)
