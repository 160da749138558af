"""Great Expectations' Data Docs, suites and results, for the checks of what is published.

Each validation has its own files, which are made once. The library's renderers say what a page
holds. Its own templates load from the network and do not escape text, so ours lay it out.
"""

import json
import logging
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

import pandas as pd
from jinja2 import Environment, PackageLoader

from termvol.expectations.checks import great_expectations
from termvol.hashing import content_hash
from termvol.tasks.report.published import Published
from termvol.warehouse.home import Home

# The checks of each published version, and of the last update to be refused since it was made.
_STANDING = """
    WITH subjects AS (
        SELECT dataset AS subject, kind, status, run_id FROM datasets
        UNION ALL SELECT study, kind, status, run_id FROM studies
    ), refused AS (
        SELECT subject, kind, max(validations.run_id) AS run_id
        FROM validations JOIN subjects USING (subject)
        WHERE status IN ('kept', 'missing') AND severity = 'blocking' AND NOT success
            AND validations.run_id > coalesce(subjects.run_id, '')
            AND validations.run_id NOT IN (SELECT run_id FROM runs WHERE rolled_back)
        GROUP BY ALL
    ), standing AS (
        SELECT subject, kind, run_id, true AS is_published FROM subjects
        UNION ALL SELECT *, false FROM refused
    )
    SELECT * FROM validations JOIN standing USING (subject, run_id)
    ORDER BY subject, run_id DESC, success, expectation
"""
_OUR_FILE = re.compile(r"[\w-]*-[0-9a-f]{12}\.(html|json)")


@dataclass(frozen=True)
class Validation:
    """One run's checks of one dataset or study."""

    subject: str
    run_id: str
    checks: pd.DataFrame  # rows of `validations`

    @property
    def stem(self) -> str:
        return _stem(self.subject, self.run_id)

    @cached_property
    def failed(self) -> list[dict[str, Any]]:
        return self.checks[~self.checks["success"]].to_dict("records")

    @cached_property
    def results(self) -> list[dict[str, Any]]:
        """None were kept in a home of format 1."""
        return [result for text in self.checks["results"].dropna() for result in json.loads(text)]

    def checks_of(self, column: str) -> dict[str, str]:
        """The checks that name a column, each with what its failure means."""
        configurations = (result["expectation_config"] for result in self.results)
        metas = (c["meta"] for c in configurations if c["kwargs"].get("column") == column)
        return {meta["check"]: meta["failure"] for meta in metas if "failure" in meta}


def link_to(subject: str, run_id: str, expectation: str) -> str:
    """Give the address, from the report, of a check that failed."""
    return f"validation/{_stem(subject, run_id)}.html#{quote(expectation, safe='')}"


def write_data_docs(home: Home, published: Published) -> None:
    groups = published.frame(_STANDING).groupby(["subject", "run_id"], sort=False)
    validations = [Validation(subject, run_id, checks) for (subject, run_id), checks in groups]
    templates = Environment(
        loader=PackageLoader("termvol.tasks.report"), autoescape=True, trim_blocks=True
    )
    templates.filters["filled_in"] = _filled_in

    wanted = set()
    for validation in (each for each in validations if each.results):
        page, suite, result, forwarded_suite, forwarded_result = files = _files(
            home, validation.stem
        )
        if not all(file.exists() for file in files):
            try:
                suite_json, result_json, document = _rendered(validation)
            except Exception:  # the results are published, and the index still lists its findings
                logging.getLogger("termvol.report").exception(
                    "%s: no Data Docs", validation.subject
                )
                continue
            for file in (suite, forwarded_suite):
                home.write_text(file, json.dumps(suite_json, indent=1, default=str))
            for file in (result, forwarded_result):
                home.write_text(file, json.dumps(result_json, indent=1))
            template = templates.get_template("validation.html")
            home.write_text(page, template.render(validation=validation, document=document))
        wanted |= set(files)

    pages = {file.stem for file in wanted}
    index = templates.get_template("validations.html").render(validations=validations, pages=pages)
    if not home.data_docs.exists() or home.data_docs.read_bytes() != index.encode():
        home.write_text(home.data_docs, index)
    for folder in (file.parent for file in _files(home, "")):
        for file in set(folder.glob("*")) - wanted:
            if _OUR_FILE.fullmatch(file.name):
                file.unlink()


def _stem(subject: str, run_id: str) -> str:
    readable = subject if re.fullmatch(r"\w[\w-]{0,40}", subject, re.A) else "checks"
    return f"{readable}-{content_hash(subject, run_id)[:12]}"


def _files(home: Home, stem: str) -> list[Path]:
    """The page, the suite and the result; and those two again, to be forwarded with the report."""
    folders = (home.outputs / "validation", home.data_docs.parent)
    saved = [folder / kind / f"{stem}.json" for folder in folders for kind in ("suites", "results")]
    return [home.data_docs.with_name(f"{stem}.html"), *saved]


def _rendered(validation: Validation) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The suite and the result as the library saves them, and its description of their page."""
    with great_expectations() as (gx, _):
        from great_expectations import core
        from great_expectations.render.renderer import ValidationResultsPageRenderer

        results = validation.results
        passed = sum(result["success"] for result in results)
        started = datetime.strptime(validation.run_id[:15], "%Y%m%d-%H%M%S").replace(tzinfo=UTC)
        outcome = core.ExpectationSuiteValidationResult(
            success=passed == len(results),
            results=[core.expectationValidationResultSchema.load(result) for result in results],
            suite_name=validation.subject,
            statistics={
                "evaluated_expectations": len(results),
                "successful_expectations": passed,
                "unsuccessful_expectations": len(results) - passed,
                "success_percent": 100 * passed / len(results),
            },
            meta={
                "great_expectations_version": gx.__version__,
                "run_id": core.RunIdentifier(validation.run_id, started),
            },
        )
        suite = {
            "name": validation.subject,
            "expectations": [result["expectation_config"] for result in results],
            "meta": {"great_expectations_version": gx.__version__},
        }
        document = ValidationResultsPageRenderer().render(outcome).to_json_dict()
        # The results are stored as JSON already, and the library would copy each several times.
        outcome.results = []
        return suite, outcome.to_json_dict() | {"results": results}, document


def _filled_in(text: dict[str, Any]) -> str:
    """One of the renderers' templates, as plain text."""
    values = dict(text.get("params") or {})
    if "markdown_status_icon" in values:
        return {"✅": "Passed", "❌": "Failed"}.get(values["markdown_status_icon"], "")
    values["html_success_icon"] = ""
    return Template(text["template"]).safe_substitute(values).strip()
