"""Failures that end a job with one message."""

import os
import traceback

UNLIKE_CALLS = "A solver must make the same network calls, of the same sizes, at every agent."


class Failure(Exception):
    """Its text is all that the user needs: it is shown without a traceback."""

    exit_status = 1
    agent = -1  # at which it happened, if at any
    is_everybodys = False  # though one agent found it


class Stopped(Failure):
    """A signal asked the job to stop."""

    exit_status = 130


class Stuck(Failure):
    """One agent has kept its rank to itself for longer than the timeout."""


class Silence(BaseException):
    """A rank does not answer, so the job cannot even agree to fail and must be aborted. It comes
    out of a user's calls on the network, where no `except Exception` may swallow it."""


class PeerFailed(BaseException):
    """Unwinds work that another's failure has ended. No `except Exception` may swallow it."""


def no_answer(seconds: float, who: str) -> str:
    return (
        f"no answer for {seconds:g} s from {who}: frozen, or cut off. "
        "If it is only slow, raise --timeout."
    )


def blame(agent: int, error: BaseException, title: str, stage: str) -> Failure:
    """`title` names the agent, and `stage` what all were doing."""
    parts = [stage] if getattr(error, "is_everybodys", False) else [title, stage]
    failure = as_failure(error, ", ".join(filter(None, parts)))
    failure.agent = agent
    return failure


def as_failure(error: BaseException, context: str = "") -> Failure:
    """Turn any exception into a failure that can be sent to other ranks."""
    if isinstance(error, Stopped) or (isinstance(error, Failure) and not context):
        return error
    prefix = f"{context}: " if context else ""
    if isinstance(error, Failure):
        return type(error)(f"{prefix}{error}")
    if os.environ.get("DISCRN_TRACEBACK"):
        traceback.print_exception(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
    return Failure(f"{prefix}{type(error).__name__}: {error} ({place})")
