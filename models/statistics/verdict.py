"""The result of a statistical test."""

from dataclasses import dataclass

LEVEL = 0.05


@dataclass(frozen=True)
class Verdict:
    """A statistic and its p-value, or only the reason why there is no test."""

    statistic: float | None = None
    p_value: float | None = None
    message: str | None = None

    @classmethod
    def no_test(cls, reason: object) -> "Verdict":
        return cls(message=f"no test: {reason}")

    @property
    def rejected(self) -> bool | None:
        return None if self.p_value is None else bool(self.p_value < LEVEL)
