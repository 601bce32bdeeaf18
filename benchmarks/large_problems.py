"""Writes the scenarios of `scale.py`, from published files or from made-up data like them."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from measure import DISCRN

TARIFF = "from,price\n00:00,0.05623\n08:00,0.0925\n12:00,0.26668\n18:00,0.0925\n23:00,0.05623\n"


def made_up_sessions(count: int = 954) -> pd.DataFrame:
    chance = np.random.default_rng(1)
    hours = 24 * chance.integers(0, 31, count) + 7 + chance.gamma(2, 1.7, count)
    arrival = pd.Timestamp("2031-03-01") + pd.to_timedelta(hours.round(2), unit="h")
    stay = pd.to_timedelta(chance.uniform(2, 9, count).round(2), unit="h")
    kwh = chance.uniform(2, 14, count).round(2)
    return pd.DataFrame({"arrival": arrival, "departure": arrival + stay, "kWh": kwh})


def read_sessions(path: Path) -> pd.DataFrame:
    """In local time."""
    table = pd.read_csv(path)
    energy = next(name for name in table if name.lower().startswith(("kwh", "delivered")))
    times = {
        name: pd.to_datetime(table[name].str[:16].str.replace("T", " "))
        for name in ("arrival", "departure")
    }
    return pd.DataFrame(times | {"kWh": table[energy]})


def imported(folder: Path, sessions: Path, **options: object) -> Path:
    words = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    subprocess.run(
        [DISCRN, "import", sessions, *words, "-o", folder], check=True, capture_output=True
    )
    return folder


def fleet(folder: Path, sessions: pd.DataFrame, cars: int) -> Path:
    """So many of the sessions, moved to one day, with 0.75 kW of the site for each."""
    folder.mkdir(parents=True)
    drawn = sessions.sample(cars, replace=True, random_state=1).copy()
    shift = pd.Timestamp("2031-03-04") - drawn.arrival.dt.normalize()
    drawn[["arrival", "departure"]] = drawn[["arrival", "departure"]].add(shift, axis=0)
    drawn.to_csv(folder / "sessions.csv", index=False)
    (folder / "tariff.csv").write_text(TARIFF)
    return imported(
        folder / "site",
        folder / "sessions.csv",
        start="2031-03-04",
        max_power=6.656,
        wear=0.001,
        site_limit=0.75 * cars,
        tariff=folder / "tariff.csv",
    )


def month(folder: Path, sessions: Path | None, tariff: Path | None, **site: float) -> Path:
    folder.mkdir(parents=True)
    if sessions is None:
        made_up_sessions().to_csv(sessions := folder / "sessions.csv", index=False)
    if tariff is None:
        (tariff := folder / "tariff.csv").write_text(TARIFF)
    start = f"{read_sessions(sessions).arrival.min():%Y-%m-%d}"
    options = {"step_minutes": 5, "max_power": 6.6, "wear": 0, **site}
    return imported(folder / "site", sessions, start=start, hours=895, tariff=tariff, **options)


def weather(path: Path | None) -> pd.DataFrame:
    """A year of solar and wind, as shares of their capacity, every three hours."""
    if path:
        return pd.read_csv(path)[["solar", "wind"]]
    hours, chance = np.arange(0, 8760, 3), np.random.default_rng(1)
    sun = np.maximum(-np.cos(hours * np.pi / 12), 0) * (0.4 - 0.25 * np.cos(hours * np.pi / 4380))
    gusts = np.convolve(chance.standard_normal(hours.size), np.ones(12) / 12**0.5, "same")
    return pd.DataFrame({"solar": sun, "wind": 1 / (1 + np.exp(1.5 - gusts))}).round(4)


def _written(folder: Path, signals: pd.DataFrame, problem: dict, **more: object) -> Path:
    folder.mkdir(parents=True)
    signals.to_csv(folder / "weather.csv", index=False)
    problem |= {"signals": dict.fromkeys(signals, "weather.csv"), "kind": list(problem["kinds"])}
    scenario = {"agents": len(problem["kinds"]), "graph": {"kind": "ring"}, "problem": problem}
    (folder / "scenario.yaml").write_text(json.dumps(scenario | more))
    return folder


def year(folder: Path, signals: pd.DataFrame, in_an_hour: int = 1, hours: int = 8760) -> Path:
    """A load of 1, served by sun, wind, gas and a battery."""
    storage = {"initial": 3, "final": 3, "limits": [0, 6], "efficiency": 0.95}
    kinds = {
        "sun": {"cost": "0.01*p", "limits": [0, "1.5*solar"]},
        "turbines": {"cost": "0.02*p", "limits": [0, "2*wind"]},
        "gas": {"cost": "60*p + 20*p^2", "limits": [0, 1]},
        "battery": {"cost": 0, "limits": [-1, 1], "storage": storage | {"p_is": "discharging"}},
    }
    by_step = signals.loc[signals.index.repeat(3 * in_an_hour)][: hours * in_an_hour]
    return _written(folder, by_step, {"kinds": kinds, "p_ref": 1, "step_hours": 1 / in_an_hour})


def capacities(folder: Path, signals: pd.DataFrame) -> Path:
    """PyPSA's stochastic benchmark: four sizes, under three prices of gas."""
    plants = {
        "sun": (87_427.87104, "0.01", "solar"),
        "turbines": (174_855.74208, "0.02", "wind"),
        "gas": (61_199.50973, "fuel/0.6", "1"),
        "lignite": (113_656.23235, "130", "1"),
    }
    kinds = {
        name: {"cost": f"{rent}/8760*x[{k}] + {price}*p", "limits": [0, f"{share}*x[{k}]"]}
        for k, (name, (rent, price, share)) in enumerate(plants.items())
    }
    problem = {"kinds": kinds, "p_ref": 1, "step_hours": 3, "x0": [1] * 4, "x_limits": [0, "inf"]}
    problem["cases"] = {"chance": [0.4, 0.3, 0.3], "fuel": [40, 70, 100]}
    return _written(folder, signals, problem, methods={"fast": {}})
