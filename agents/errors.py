"""The ways in which discrn refuses or fails."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from agents_comm.errors import Failure


class InputError(Failure):
    """Something the user gave must be changed. The text says where and how."""

    exit_status = 2


class Infeasible(InputError):
    """The agents cannot meet their shared limits."""

    is_everybodys = True


class TooLarge(InputError):
    """The problem as a whole is past one of the solver's limits."""

    is_everybodys = True


class Refused(InputError):
    """The scenario is sound, but this solver cannot serve it. A sweep goes on without the point."""


class RunError(Failure):
    """A run started, and failed or was interrupted."""


class Diverged(RunError):
    """A solver's iterates have grown out of bounds."""


class NotFinite(RunError):
    """A user's solver has returned NaN or infinity."""


class OutOfRounds(RunError):
    """An inner solver has reached its round limit."""


def kind_of_failure(error: BaseException) -> str:
    """As a result stores it."""
    kinds = {
        Infeasible: "infeasible",
        InputError: "refused",
        Diverged: "diverged",
        NotFinite: "not finite",
        OutOfRounds: "out of rounds",
    }
    return next((text for kind, text in kinds.items() if isinstance(error, kind)), "failed")


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest of `known`, or else lists them."""
    import difflib

    by_case = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_case, n=1)
    if nearest:
        return f"Did you mean '{by_case[nearest[0]]}'?"
    names = list(by_case.values())
    return f"Known: {', '.join(names[:20])}{', ...' * (len(names) > 20)}." if names else ""


def shown(value: object) -> str:
    """A user's value, short enough and safe enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def all_at_once(errors: list[str], most: int = 30) -> InputError:
    """One error with a line for each of `errors`."""
    errors = list(dict.fromkeys(errors))
    more = [f"... and {len(errors) - most} more"] * (len(errors) > most)
    return InputError("\n".join(errors[:most] + more))


class OutputError(RunError):
    """Results cannot be written."""


@contextmanager
def writing(
    path: str, kind: type[Failure] = OutputError, kept: str = "What was written is kept"
) -> Iterator[None]:
    """Turn the operating system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = f"{kept}. Free some space" if full else "Check the folder"
        raise kind(f"cannot write {path}: {cause}. {mend}.") from None


@contextmanager
def about(key: str) -> Iterator[None]:
    """Name the scenario key in an input error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{key}: {error}") from None
