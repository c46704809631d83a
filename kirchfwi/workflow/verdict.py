"""What the residual says of a result, and the refusal of a job that no well ties."""

from collections.abc import Sequence

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.findings import Finding, Verdict
from kirchfwi.workflow.setup import Setup

# RMS residuals, as a share of the data, that leave two thirds and five sixths of the energy unexplained.
POOR_FIT, NO_FIT = 0.82, 0.91


def fit_findings(setup: Setup, residuals: Array) -> list[Finding]:
    """Name each channel that the result does not fit. Where a fault of the traces is known, that is the cause."""
    found = []
    for name, residual in zip(setup.dataset.channels, residuals.tolist(), strict=True):
        if not residual < POOR_FIT:
            verdict: Verdict = "doubtful" if residual < NO_FIT or residuals.min() < POOR_FIT else "unsound"
            known = [each for each in setup.plan.findings if not each.mended and each.component in (None, name)]
            known += [each for each in setup.findings if each.cause == "structure" and not each.mended]
            found.append(
                Finding(
                    known[0].cause if known else "unexplained",
                    f"the {name} data",
                    f"The result leaves {min(residual, 1) ** 2:.0%} of their energy unexplained.",
                    "Compare the observed and the modelled gathers in the report, for noise, multiples or statics.",
                    {"residual": round(residual, 3)},
                    verdict,
                    component=name,
                )
            )
    return found


def check_tied(setup: Setup) -> None:
    """Refuse an inversion that no well ties, unless the job accepts that."""
    if setup.tie and setup.tie.failed and not setup.job.tie.accept_poor:
        causes: Sequence[Finding] = [each for each in setup.findings if not each.mended or each in setup.plan.outside]
        unnamed = [] if setup.tie.ties else setup.tie.warnings
        lines = [*unnamed, *(str(each) for each in causes if each.cause != "uncalibrated")]
        raise InputError(
            "no well ties the seismic, so an inversion would mean nothing.\n"
            + "".join(f"  {line}\n" for line in lines)
            + "Look at the panels of `kirchfwi tie`, or set `accept_poor = true` under [tie]."
        )
