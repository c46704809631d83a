"""The one error that means "the input is at fault"."""


class InputError(ValueError):
    """Bad input. The message names the file or key, the cause and the remedy; the command line exits 2 with it."""
