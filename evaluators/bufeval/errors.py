"""Every error that bufopt raises on purpose."""

import difflib
from collections.abc import Iterable


class BufoptError(Exception):
    """Base of bufopt's errors. The message is written for the user."""


class InputError(BufoptError, ValueError):
    """A problem or an option is wrong."""


class NotApplicableError(BufoptError):
    """The method cannot handle this network."""


class NotConvergedError(BufoptError):
    """The method ran, but did not reach an answer that it can stand behind."""


def suggest(word: object, known: Iterable[str]) -> str:
    """Return a sentence offering the nearest known word, or else all of them."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    if near:
        return f'Did you mean "{by_folded[near[0]]}"?'
    return f"Choose from: {', '.join(by_folded.values())}."
