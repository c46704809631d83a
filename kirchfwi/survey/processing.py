"""What a survey's headers say has been done to its traces."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    """One statement of a header, which the samples may or may not bear out.

    Attributes
    ----------
    step : str
        "agc", "divergence" (spherical divergence was corrected), "gain" (any other gain), "balance" (traces were
        scaled one by one), "moveout" (it was removed), "uncorrelated" (the sweep is still in the traces) or
        "reversed" (upward motion is positive).
    file : str
        The file's name.
    evidence : str
        Where it says so, in words that fit a message.
    coded : bool
        True for a code of the binary header, and False for words in the text header, which may describe other files.
    """

    step: str
    file: str
    evidence: str
    coded: bool = True


@dataclass(frozen=True)
class Processing:
    """The claims of all files of a survey.

    >>> processing = Processing((Claim("agc", "z.sgy", "bytes 3253-3254 say that it has had AGC"),))
    >>> "agc" in processing, "moveout" in processing
    (True, False)
    """

    claims: tuple[Claim, ...] = ()

    def __contains__(self, step: str) -> bool:
        return bool(self.of(step))

    def of(self, step: str) -> tuple[Claim, ...]:
        """Give the claims about one step."""
        return tuple(claim for claim in self.claims if claim.step == step)
