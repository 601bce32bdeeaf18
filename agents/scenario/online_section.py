"""Checks `online`, and turns its hours into steps."""

import math
from collections.abc import Collection

from agents.errors import InputError, did_you_mean
from agents.problem.description import Clock, Formula, Online, interval
from agents.problem.expression import normal_name, parse
from agents.problem.outlook import YESTERDAY

from . import schema
from .document import Findings
from .values import Use

_ONLY_COSTS = {"cost", "piecewise", "buy", "sell", "peak_price", "shortfall", "curvature"}


def forecasts_of(online: schema.Online | None) -> dict[str, str]:
    stated = (online and online.forecast) or {}
    return {normal_name(name): normal_name(guess.strip()) for name, guess in stated.items()}


class OnlineSection:
    def __init__(
        self, online: schema.Online, spec: schema.Problem, uses: list[Use], findings: Findings
    ) -> None:
        self._online, self._spec, self._uses, self._findings = online, spec, uses, findings
        self._forecast = forecasts_of(online)

    def settings(self, clock: Clock, steps: int, by_step: Collection[str], has_x: bool) -> Online:
        """`by_step` names the signals, profiles, uncertain values and cases."""
        online, spec, hours = self._online, self._spec, clock.step_hours
        if has_x:
            self._findings.error(
                ("online",), "it operates a site whose x is settled. Write a number in place of x."
            )
        every = online.every and self._in_steps(online.every, hours, "every")
        look_ahead = self._in_steps(online.look_ahead or steps * hours, hours, "look_ahead")
        online.look_ahead = online.look_ahead or steps * hours  # which keeps `online: {}` on record
        day = max(1, round(24 / hours))
        for name, guess in self._forecast.items():
            with self._findings.at("online", "forecast", name):
                self._check_forecast(
                    name, guess, by_step, math.isclose(day * hours, 24, rel_tol=1e-3)
                )
        limits = enumerate((spec.shared or {}).values(), start=1)
        sides = {(k, side): f for k, own in limits for side, f in enumerate((own.min, own.max))}
        load_prices = spec.shortfall.load if spec.shortfall else None
        prices = None if load_prices is None else interval(load_prices)
        binding = (use for use in self._uses if not _ONLY_COSTS & {use.key[1], use.key[-1]})
        return Online(
            int(every) if every else None,
            look_ahead,
            self._forecast,
            day,
            frozenset(name for use in binding if use.key[1] != "uncertain" for name in use.names),
            str(spec.p_ref) if self._is_forecast(spec.p_ref) else None,
            {at: str(formula) for at, formula in sides.items() if self._is_forecast(formula)},
            prices if prices and any(map(self._is_forecast, prices)) else None,
            online.leaves,
        )

    def _is_forecast(self, formula: Formula | list[float] | None) -> bool:
        return isinstance(formula, str) and bool(parse(formula).names & self._forecast.keys())

    def _in_steps(self, span: float, hours: float, key: str) -> int:
        steps = max(1, round(min(span / hours, 1e9)))
        if steps < 1e9 and not math.isclose(steps * hours, span, rel_tol=1e-3):
            self._findings.error(
                ("online", key),
                f"{span:g} h is no whole number of steps of {hours:.6g} h. Give "
                f"{steps * hours:.6g}, or another multiple.",
            )
        return steps

    def _check_forecast(
        self, name: str, guess: str, by_step: Collection[str], has_days: bool
    ) -> None:
        spec = self._spec
        guesses = [*map(normal_name, [*spec.signals, *(spec.profiles or ())]), YESTERDAY]
        if name not in by_step:
            raise InputError(f"'{name}' is no signal or profile. {did_you_mean(name, by_step)}")
        if guess not in guesses:
            raise InputError(f"'{guess}' is no signal or profile. {did_you_mean(guess, guesses)}")
        if guess == YESTERDAY and guess not in by_step and not has_days:
            raise InputError(
                "a day is no whole number of steps. Name a signal in place of yesterday."
            )
        profiles = set(map(normal_name, spec.profiles or ()))
        if guess in profiles and name not in profiles:
            raise InputError(f"{name} is the same for all agents, so forecast it by a signal.")
        if any(use.key[1] == "cases" and name in use.names for use in self._uses):
            raise InputError("problem.cases use it, and would give it away. Forecast their names.")
