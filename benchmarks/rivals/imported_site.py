"""Reads the files that `discrn import` wrote for a site, without discrn."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Site(NamedTuple):
    price: np.ndarray
    need: np.ndarray
    # For each step in which a car is there.
    cars: np.ndarray
    steps: np.ndarray
    upper: np.ndarray
    step_hours: float
    wear: float
    limit: float
    peak_price: float

    def upper_by_car(self) -> np.ndarray:
        table = np.zeros((self.need.size, self.price.size))
        table[self.cars, self.steps] = self.upper
        return table


def read_site(folder: str) -> Site:
    def columns(name: str, *headings: str) -> np.ndarray:
        with Path(folder, name).open() as file:
            return np.array([[row[h] for h in headings] for row in csv.DictReader(file)], float).T

    text = Path(folder, "scenario.yaml").read_text()
    defaults = {"step_hours": 1, "wear": 0, "max": np.inf, "peak_price": 0}
    hours, wear, limit, peak_price = (
        float([default, *re.findall(rf"\b{key}: ([\d.e+-]+)", text)][-1])
        for key, default in defaults.items()
    )
    (price,) = columns("prices.csv", "price")
    arrive, leave, need, p_max = columns("cars.csv", "arrive", "leave", "need", "p_max")
    first = np.floor(arrive / hours + 1e-9).astype(int)
    counts = np.ceil(leave / hours - 1e-9).astype(int) - first
    cars = np.repeat(np.arange(need.size), counts)
    steps = np.arange(cars.size) - (counts.cumsum() - counts - first)[cars]
    present = np.minimum(leave[cars] / hours, steps + 1) - np.maximum(arrive[cars] / hours, steps)
    return Site(price, need, cars, steps, p_max[cars] * present, hours, wear, limit, peak_price)
