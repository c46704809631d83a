"""What was found wrong with a job's data, and what that means for its result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Verdict = Literal["sound", "doubtful", "unsound"]
VERDICTS: tuple[Verdict, ...] = ("sound", "doubtful", "unsound")


@dataclass(frozen=True)
class Finding:
    """One fault, which a test of its own has shown in the data.

    Attributes
    ----------
    cause : str
        A fixed word for scripts, such as "sonic-drift".
    where : str
        The place in words, such as "well A, 380-630 m".
    what : str
        What was seen and what was done about it, in a sentence or two.
    advice : str
        What the user can do.
    evidence : mapping
        The figures, ready for JSON. A key carries its unit, as in the job file.
    verdict : "sound", "doubtful" or "unsound"
        The best that a result with this fault can be. A fault that was mended leaves it sound.
    well, component : str or None
        The well and the component that it is about, if it is about one.
    times : (float, float) or None
        The PP times in s that it is about, if it is not about all.
    """

    cause: str
    where: str
    what: str
    advice: str
    evidence: Mapping[str, Any] = field(default_factory=dict)
    verdict: Verdict = "sound"
    well: str | None = None
    component: str | None = None
    times: tuple[float, float] | None = None

    @property
    def mended(self) -> bool:
        """Whether the result is free of it."""
        return self.verdict == "sound"

    @property
    def summary(self) -> dict[str, Any]:
        """Its entry in `summary.json`."""
        return {
            "cause": self.cause,
            "where": self.where,
            "what": self.what,
            "evidence": dict(self.evidence),
            "mended": self.mended,
            "verdict": self.verdict,
            "advice": self.advice,
            "well": self.well,
            "component": self.component,
            "times_ms": self.times and [round(1000 * float(time), 1) for time in self.times],
        }

    def __str__(self) -> str:
        return f"{self.cause} ({self.where}): {self.what} {self.advice}".strip()


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    """Give the worst verdict of some findings."""
    return max((finding.verdict for finding in findings), key=VERDICTS.index, default="sound")
