"""The command line. Nothing heavy is imported until a command runs, so that help is instant."""

from kirchfwi.cli.commands import main

__all__ = ["main"]
