"""Exceptions and warnings."""

import sys
import warnings
from collections.abc import Iterable


class Error(Exception):
    """Bad input, or a limit that left nothing to return. Its text is the command's message."""


class Inconsistent(Error):
    """The facts and the rules contradict each other."""


class Unsupported(Error):
    """The chosen strategy or dialect cannot express the rules; another may."""


class PiecewiseWarning(UserWarning):
    """Something that may not be what was meant, such as a predicate that matches nothing."""


class IncompleteWarning(PiecewiseWarning):
    """A limit was reached. The answers are right, but more may exist."""


def warn(messages: Iterable[str], category: type[PiecewiseWarning] = PiecewiseWarning) -> None:
    """Warns at the nearest caller outside the package."""
    for message in messages:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__package__") == __package__:
            level, frame = level + 1, frame.f_back
        warnings.warn(message, category, stacklevel=level)
