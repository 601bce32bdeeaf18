"""Agents' shares of the quantities, on their way to the leader, who puts them together.

On a long horizon a share has only the steps in which it is not zero.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .quantities import Quantity, quantity_of

_LONG = 400  # steps, from which it pays to look for a share's ends

Share = tuple[int, Floats]  # its first step, and values whose last axis is of the steps, or of one


class Parcel(NamedTuple):
    """One quantity's shares from several agents, end to end."""

    agents: np.ndarray
    firsts: np.ndarray
    lengths: np.ndarray
    values: Floats


def shares_of(found: Mapping[str, Any]) -> dict[str, Share]:
    return {name: _share(quantity_of(name), values) for name, values in found.items()}


def _share(quantity: Quantity, values: Any) -> Share:
    if not quantity.axes.endswith("T"):
        return 0, np.asarray(values, dtype=float)[..., None]
    if values.shape[-1] < _LONG or quantity.absent != 0:
        return 0, values
    steps = np.flatnonzero(values.reshape(-1, values.shape[-1]).any(axis=0))
    first, stop = (int(steps[0]), int(steps[-1]) + 1) if steps.size else (0, 0)
    return first, values[..., first:stop].copy()


def pack(agents: Sequence[int], by_seat: Sequence[Mapping[str, Share]]) -> dict[str, Parcel]:
    parcels = {}
    for name in dict.fromkeys(name for own in by_seat for name in own):
        owners = [agent for agent, own in zip(agents, by_seat, strict=True) if name in own]
        firsts, values = zip(*(own[name] for own in by_seat if name in own), strict=True)
        lengths = np.array([own.shape[-1] for own in values])
        parcels[name] = Parcel(
            np.array(owners), np.array(firsts), lengths, np.concatenate(values, -1)
        )
    return parcels


def put_together(
    by_rank: Sequence[Mapping[str, Parcel]], agents: int, steps: int
) -> dict[str, Any]:
    """Always in the agents' order, so that their places change no bit."""
    found = {}
    for name in dict.fromkeys(name for own in by_rank for name in own):
        quantity, parcels = quantity_of(name), [own[name] for own in by_rank if name in own]
        whole = Parcel(*(np.concatenate(field, axis=-1) for field in zip(*parcels, strict=True)))
        has_steps = quantity.axes.endswith("T")
        values = _over_agents(quantity, whole, agents, steps if has_steps else 1)
        values = values if has_steps else values[..., 0][()]
        found[name] = values.astype(np.int64) if quantity.unit == "count" else values
    return found


def _over_agents(quantity: Quantity, parcel: Parcel, agents: int, steps: int) -> Floats:
    order, shape = np.argsort(parcel.agents), (*parcel.values.shape[:-1], steps)
    if (parcel.lengths == steps).all():
        rows = np.moveaxis(parcel.values.reshape(*shape[:-1], order.size, steps), -2, 0)[order]
        if quantity.over_agents == "mean":
            return np.asarray(np.nansum(rows, axis=0) / np.isfinite(rows).sum(axis=0))
        if quantity.over_agents != "each":
            return np.asarray(getattr(np, quantity.over_agents)(rows, axis=0))
        if order.size == agents:
            return np.ascontiguousarray(rows)
    is_each = quantity.over_agents == "each"
    whole = np.zeros((agents, *shape) if is_each else shape)
    if quantity.absent:
        whole[:] = quantity.absent
        whole[parcel.agents] = 0.0
    stops = parcel.lengths.cumsum()
    for agent, first, length, stop in np.array([*parcel[:3], stops]).T[order].tolist():
        (whole[agent] if is_each else whole)[..., first : first + length] += parcel.values[
            ..., stop - length : stop
        ]
    return whole
