"""A request to stop can strike anywhere, also where exceptions do not get out."""

import signal
import sys
import time
from contextlib import suppress

import pytest

from agents_comm.errors import Failure, Stopped
from agents_comm.signals import StopSignals


@pytest.fixture
def reported(monkeypatch):
    """The exceptions that Python would print a traceback for, and go on."""
    lost = []
    monkeypatch.setattr(sys, "unraisablehook", lambda args: lost.append(args.exc_type))
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    before = [signal.getsignal(stop) for stop in stops]
    yield lost
    time.sleep(0.1)  # a repeated signal must not reach pytest
    for stop, handler in zip(stops, before, strict=True):
        signal.signal(stop, handler)


class Finalised:
    def __init__(self, last_words):
        self.last_words = last_words

    def __del__(self):
        self.last_words()


def ask_to_stop():
    signal.raise_signal(signal.SIGTERM)


def in_a_finaliser():
    Finalised(ask_to_stop)


def under_an_except():
    with suppress(Exception):
        ask_to_stop()


def taken_for_a_bad_file():
    try:
        ask_to_stop()
    except Exception:
        raise Failure("the archive is damaged") from None


@pytest.mark.parametrize("strike", [ask_to_stop, in_a_finaliser, under_an_except])
def test_a_stop_ends_long_work_without_a_traceback(reported, strike):
    finished = False
    with pytest.raises(Stopped), StopSignals():
        strike()
        time.sleep(20)
        finished = True
    assert not finished and not reported


@pytest.mark.parametrize("strike", [under_an_except, taken_for_a_bad_file])
def test_work_that_a_stop_has_disturbed_counts_neither_as_done_nor_as_failed(reported, strike):
    with pytest.raises(Stopped), StopSignals():
        strike()


def test_a_second_signal_leaves_the_clearing_up_alone(reported):
    cleared = False
    with pytest.raises(Stopped), StopSignals():
        try:
            ask_to_stop()
        finally:
            ask_to_stop()
            cleared = True
    assert cleared


def test_other_errors_in_finalisers_are_still_reported(reported):
    with StopSignals():
        Finalised(lambda: 1 / 0)
    assert reported == [ZeroDivisionError]
