"""What a study's work leaves in the store."""

from collections.abc import Iterable
from typing import Self

from termvol.tasks.runs.cache import StoredWithArrays
from termvol.tasks.runs.validations import CheckTotals, merge_checks


class StoredResults(StoredWithArrays):
    """The files that a `Results` was written to, with its notes, warnings and checks so far."""

    fits_computed: int = 0
    fits_reused: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    checks: dict[str, CheckTotals] = {}  # noqa: RUF012
    needs_retry: bool = False  # some fits failed for a transient cause, so it is not cached

    @classmethod
    def merged(cls, pieces: Iterable["StoredResults"]) -> "StoredResults":
        """Join several into one, in which each note or warning stands once. It has no arrays."""
        pieces = list(pieces)
        checks: dict[str, CheckTotals] = {}
        for piece in pieces:
            merge_checks(checks, piece.checks)
        return StoredResults(
            parts=tuple(part for piece in pieces for part in piece.parts),
            references=tuple(path for piece in pieces for path in piece.references),
            fits_computed=sum(piece.fits_computed for piece in pieces),
            fits_reused=sum(piece.fits_reused for piece in pieces),
            notes=tuple(dict.fromkeys(note for piece in pieces for note in piece.notes)),
            warnings=tuple(dict.fromkeys(text for piece in pieces for text in piece.warnings)),
            checks=checks,
            needs_retry=any(piece.needs_retry for piece in pieces),
        )

    @property
    def fits(self) -> int:
        return self.fits_computed + self.fits_reused

    def with_messages(
        self, notes: Iterable[str] = (), warnings: Iterable[str] = ()
    ) -> "StoredResults":
        """Make a copy that has these notes and warnings too."""
        messages = StoredResults(notes=tuple(notes), warnings=tuple(warnings))
        return StoredResults.merged([self, messages])

    def with_fits_computed(self, count: int) -> Self:
        """Make a copy in which so many fits count as this run's, and the others as reused."""
        return self.model_copy(update={"fits_computed": count, "fits_reused": self.fits - count})
