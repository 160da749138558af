"""What a study's work leaves behind."""

from collections.abc import Iterable
from typing import Any

from termvol.warehouse.manifest import Stored


class Output(Stored):
    """References to stored rows, with what a user should be told about them."""

    fits_computed: int = 0
    fits_reused: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_provisional: bool = False  # it has failed fits that the next run should try again
    # JSON that a later run needs in order to carry on from this result. Merging drops it.
    state: dict[str, Any] = {}  # noqa: RUF012

    @classmethod
    def merged(cls, outputs: Iterable["Output"]) -> "Output":
        """The outputs as one, in which a note or a warning stands once."""
        outputs = list(outputs)
        return Output(
            parts=tuple(part for output in outputs for part in output.parts),
            keeps=tuple(path for output in outputs for path in output.keeps),
            fits_computed=sum(output.fits_computed for output in outputs),
            fits_reused=sum(output.fits_reused for output in outputs),
            notes=tuple(dict.fromkeys(note for output in outputs for note in output.notes)),
            warnings=tuple(dict.fromkeys(text for output in outputs for text in output.warnings)),
            is_provisional=any(output.is_provisional for output in outputs),
        )

    def telling(self, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> "Output":
        """A copy with these notes and warnings after its own."""
        return Output.merged([self, Output(notes=tuple(notes), warnings=tuple(warnings))])
