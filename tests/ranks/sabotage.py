"""Runs a scenario in which the leader meets a mishap: sabotage.py MISHAP COUNT SCENARIO ..."""

import errno
import os
import signal
import sys

from agents import run

mishap, countdown = sys.argv.pop(1), int(sys.argv.pop(1))
pwrite, replace = os.pwrite, os.replace


def is_due():
    global countdown
    countdown -= 1
    return countdown <= 0


def torn_write(descriptor, data, offset):
    if is_due():
        pwrite(descriptor, data[: len(data) // 2], offset)
        os.kill(os.getpid(), signal.SIGKILL)
    return pwrite(descriptor, data, offset)


def full_disk(descriptor, data, offset):
    if is_due():
        raise OSError(errno.ENOSPC, "No space left on device")
    return pwrite(descriptor, data, offset)


def killed_before_replacing(source, target):
    if target.endswith("run.h5") and is_due():
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)


if run.launched_as()[1] == 0:
    if mishap == "replace":
        os.replace = killed_before_replacing
    else:
        os.pwrite = {"write": torn_write, "full": full_disk}[mishap]
sys.exit(run.main())
