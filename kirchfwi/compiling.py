"""Numba functions that are kept on disk where there is a place for them."""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit

from kirchfwi.progress import log


@cache
def _warn_once() -> None:
    log.warning(
        "neither the installation nor the home folder can be written to, so every run compiles its kernels anew: "
        "set NUMBA_CACHE_DIR to a folder of your own"
    )


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Do as `numba.njit(cache=True)`, which fails on import where no folder can be written to."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:
            _warn_once()
            return njit(**options)(function)

    return decorate
