"""What the binary and the text header of a file say about its processing."""

import re

from kirchfwi.formats.segy.trace_file import TraceFile
from kirchfwi.survey.processing import Claim

# (field of the binary header, its value): the step, and how to say so.
CODES = {
    ("amplitude_recovery", 2): ("divergence", "bytes 3253-3254 say that spherical divergence was corrected"),
    ("amplitude_recovery", 3): ("agc", "bytes 3253-3254 say that it has had AGC"),
    ("amplitude_recovery", 4): ("gain", "bytes 3253-3254 say that its amplitudes were recovered by some gain"),
    ("gain_recovered", 2): ("gain", "bytes 3251-3252 say that the recorder's binary gain is still in it"),
    ("polarity", 2): ("reversed", "bytes 3257-3258 say that upward motion is positive, against the SEG's polarity"),
    ("correlated", 1): ("uncorrelated", "bytes 3249-3250 say that it was not correlated with its sweep"),
    ("sorting", 4): ("moveout", "bytes 3229-3230 say that it is stacked"),
}
WORDS = {
    "agc": r"A\.?G\.?C|AUTOMATIC GAIN",
    "divergence": r"(SPHERICAL|GEOMETRIC(AL)?) (DIVERGENCE|SPREADING)|TRUE AMPLITUDE RECOVERY",
    "gain": r"(EXPONENTIAL|TIME|PROGRAMMED) GAIN|T-?POW(ER)?|DB/S(EC)?",
    "balance": r"TRACE (BALANC|EQUALI[SZ]|NORMALI[SZ])\w*",
    "moveout": r"NMO|NORMAL MOVE-?OUT|MOVE-?OUT (CORRECT|APPLIED|REMOVED)\w*|FLATTENED",
}
# Words just before and just after a step's name which say that it was not done, or was undone.
NOT_BEFORE = r"\b(NO|NOT|NONE?|UN|WITHOUT|W/O|BEFORE|PRE|PRIOR TO|INVERSE|REVERSE|REMOVED?)\W+((?!THEN)\w+\W+){0,3}$"
NOT_AFTER = r"\W*((CORRECTION|APPLIED|WAS)\W+)*(NO|NOT|NONE|OFF|REMOVED|BACKED|N/A)\b"


def claims_of(file: TraceFile) -> tuple[Claim, ...]:
    """List what the headers of a file say was done to it."""
    flags, name = dict(file.flags), file.path.name
    # Impulsive records are not correlated either, so that flag counts only beside a sweep.
    if not flags.get("sweep_length") and not flags.get("sweep_end"):
        flags.pop("correlated", None)
    claims = [Claim(CODES[code][0], name, CODES[code][1]) for code in flags.items() if code in CODES]
    for step, words in WORDS.items():
        if card := next((card for card in file.text.splitlines() if _affirms(card.upper(), words)), None):
            claims.append(Claim(step, name, f"its text header says {' '.join(card.split())!r}", coded=False))
    return tuple(claims)


def _affirms(card: str, words: str) -> bool:
    return any(
        not re.search(NOT_BEFORE, clause[: found.start()]) and not re.match(NOT_AFTER, clause[found.end() :])
        for clause in re.split(r";|\. ", card)
        for found in re.finditer(rf"\b({words})\b", clause)
    )
