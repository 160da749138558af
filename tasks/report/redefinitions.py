"""Which datasets and studies mean something else than they did, so that a difference is no move."""

from termvol.tasks.report.published import Published
from termvol.warehouse.manifest import Manifest, Version

_PLACES = {"path", "url"}  # a new month's file may have a new name
_ABOUT_FETCHING = {
    *("history", "max_age_days", "expectations", "encoding"),
    *("base_url", "lookback_days", "requests_per_minute", "timeout_seconds", "user_agent"),
}
_LEAST_GAP = 0.05  # in points of yield, from which two files are not of one curve


def redefined(now: Manifest, then: Manifest, results: Published, before: Published) -> list[str]:
    """Those whose settings changed, studies whose code did, and all that is computed from them."""
    pairs = {
        name: (subject.version, earlier.version)
        for name, subject in now.subjects.items()
        if subject.version and (earlier := then.subjects.get(name)) and earlier.version
    }
    found = set()
    for name, (new, old) in pairs.items():
        changed = _changed_settings(new, old)
        if name in now.studies:
            is_other = bool(changed) or new.code != old.code
        else:
            is_moved = bool(changed & _PLACES) and new.kind == "yields"
            is_other = bool(changed - _PLACES - _ABOUT_FETCHING) or (
                is_moved and _is_another_curve(name, results, before)
            )
        if is_other or new.kind != old.kind:
            found.add(name)
    while more := {name for name, (new, _) in pairs.items() if found & set(new.inputs)} - found:
        found |= more
    return [name for name in pairs if name in found]


def _changed_settings(new: Version, old: Version) -> set[str]:
    """A setting that an earlier release did not have is no change."""
    return {name for name, value in new.settings.items() if old.settings.get(name, value) != value}


def _is_another_curve(dataset: str, results: Published, before: Published) -> bool:
    """Whether the newest quotes of then are gone, or are typically far from what they were."""
    old = before.frame("FROM latest_curve WHERE dataset = ?", dataset)
    if old.empty:
        return False
    new = results.frame("FROM yields WHERE dataset = ? AND date = ?", dataset, old.at[0, "date"])
    both = new.merge(old, on="maturity_months", suffixes=("", "_then"))
    return both.empty or (both["yield_pct"] - both["yield_pct_then"]).abs().median() >= _LEAST_GAP
