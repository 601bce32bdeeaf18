"""Times that say when a row's interval ends."""

import numpy as np

from agents_comm.neighbourhood import Floats

from .dates import DAY, HOUR, usual_step

_ENDS = {
    "end",
    "ends",
    "ending",
    "ended",
    "he",
    "until",
    "till",
    "to",
    "thru",
    "bis",
    "ende",
    "fin",
}
_STARTS = {"start", "starting", "begin", "beginning", "from", "von", "ab"}


def marks_ends(words: tuple[str, ...]) -> bool:
    """By the words of a heading."""
    return bool(_ENDS.intersection(words)) and not _STARTS.intersection(words)


def marks_starts(words: tuple[str, ...]) -> bool:
    return bool(_STARTS.intersection(words))


def rounded_up(ends: Floats) -> Floats:
    """23:59 and 05:59:59 are the last moments before the end, unless the rows are minutes."""
    minutes = np.ceil(ends / 60)
    is_last_minute = (minutes % 15 == 14) & (ends % 60 == 0) & (not 0 < usual_step(ends) <= 60)
    return np.where((ends % 60 >= 59) | is_last_minute, 60 * (minutes + is_last_minute), ends)


def starts_of(ends: Floats, is_dated: bool) -> Floats:
    """A series keeps its step, so that a hole shows. In a list, each row follows the one before."""
    distinct, index = np.unique(ends, return_inverse=True)
    step, spacings = usual_step(ends), np.diff(distinct)
    share = np.mean(spacings == step) if spacings.size else 0.0
    if (share > 0.5 and step <= HOUR) or (share == 1 and is_dated and spacings.size > 1):
        return ends - step
    first = (distinct[0] - 1) // DAY * DAY if is_dated else distinct[-1] - DAY
    return np.append(first, distinct[:-1])[index]
