"""Hands its streams and its environment to a fork in `warm.py`, and ends with that one's status."""

import marshal
import os
import socket
import sys

with socket.socket(socket.AF_UNIX) as fork:
    fork.connect(sys.argv[1])
    socket.send_fds(fork, [b"."], [0, 1, 2])
    fork.sendall(marshal.dumps(dict(os.environ)))
    sys.exit((fork.recv(1) or [1])[0])
