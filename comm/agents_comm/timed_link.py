"""The chance behaviour of one imperfect link."""

import random

from .neighbourhood import LinkQuality


class Link:
    """One end of a link, for one outer iteration.

    Both ends draw the outages from the same stream, one draw for each attempt to use the link,
    so they always agree on whether it is up. Loss and jitter are drawn by the receiver.
    """

    def __init__(self, quality: LinkQuality, seed: str, own: int, other: int) -> None:
        self.quality = quality
        self._outages = random.Random(f"{seed} outages {min(own, other)} {max(own, other)}")
        self._arrivals = random.Random(f"{seed} arrivals {other} {own}")
        down = quality.failure
        if quality.burst is None:
            self._stays_down = self._goes_down = down
        else:  # a two-state Markov chain that is down for the same share of rounds
            self._stays_down = 1 - 1 / quality.burst
            self._goes_down = down / (quality.burst * (1 - down))
        self._down = self._outages.random() < down

    def is_up(self) -> bool:
        """Move on by one round."""
        self._down = self._outages.random() < (self._stays_down if self._down else self._goes_down)
        return not self._down

    def rounds_until_up(self) -> int:
        waited = 0
        while not self.is_up():
            waited += 1
        return waited

    def nominal_seconds(self, size: int) -> float:
        """The mean time that a message of `size` bytes takes."""
        return self.quality.latency + self.quality.jitter / 2 + size / self.quality.bandwidth

    def carry(self, size: int) -> tuple[int, float]:
        """How often a message is lost, and the seconds until a copy of it arrives."""
        quality, lost = self.quality, 0
        while self._arrivals.random() < quality.loss:
            lost += 1
        transfer = size / quality.bandwidth
        resend_after = 2 * (quality.latency + quality.jitter) + transfer  # the slowest round trip
        flight = quality.latency + quality.jitter * self._arrivals.random() + transfer
        return lost, lost * resend_after + flight
