"""An agent's constraints as bounded variables v and sparse equations Gv = b, for any solver."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .description import LATER
from .sample_block import SampleBlock

Numbers = Floats | float  # one for all, or (count or 1, samples or 1)
# A coefficient, and for each equation the places of one variable or of several. −1 is none.
Term = tuple[Numbers, np.ndarray]
NO_STEP = -1
_TIMELESS = np.array([NO_STEP])


class Variables(NamedTuple):
    places: np.ndarray  # in the program
    steps: np.ndarray
    lower: Any
    upper: Any
    cost: Numbers  # for each unit
    size: Numbers  # as a multiple of the size of p
    expected: Numbers = 1.0  # the share of that which it will likely take


class Equations(NamedTuple):
    rows: int
    target: Numbers
    terms: list[Term]


class Program:
    def __init__(self) -> None:
        self.variables: dict[str, Variables] = {}
        self.equations: dict[str, Equations] = {}
        self.size = 0
        self.constant: Numbers = 0.0  # of its cost, for each sample
        # Variables besides p that feed a grid: the place of each one's bus, and their sign.
        self.feeds: dict[str, tuple[np.ndarray, float]] = {}
        # Variables that are copies of one number, which a chain of equations keeps equal.
        self.copies: set[str] = set()
        self.wishes: dict[str, tuple[Numbers, float]] = {}

    @classmethod
    def of(cls, block: SampleBlock) -> "Program":
        """Its first variables are p, in the agent's span."""
        program = cls()
        program.add("p", np.arange(block.span.start, block.span.stop), *block.own_limits())
        for device in block.constraints.devices.values():
            device.add_to(program, block)
        if rest := block.problem.rest:
            program._leave_room_for(block, SampleBlock(rest, slice(0, rest.size)))
        return program

    def _leave_room_for(self, block: SampleBlock, rest: SampleBlock) -> None:
        """Adds a schedule for all the rest of the stay, at no cost, that begins as p does."""
        other, first = Program.of(rest), self.size
        for name, own in other.variables.items():
            self.add(LATER + name, own.steps, own.lower, own.upper, 0.0, own.size)
        for name, (_, target, terms) in other.equations.items():
            moved = ((weight, np.where(own < 0, own, first + own)) for weight, own in terms)
            self.require(LATER + name, target, *moved)
        both = self.variables["p"], self.variables[LATER + "p"]
        _, *chosen = np.intersect1d(both[0].steps, both[1].steps, return_indices=True)
        if chosen[0].size:
            terms = [(1.0, both[0].places[chosen[0]]), (-1.0, both[1].places[chosen[1]])]
            self.require("same p", 0.0, *terms)
        for name, device in block.constraints.devices.items():
            device.join(self, rest.constraints.devices.get(name))

    def add(
        self,
        name: str,
        steps: np.ndarray | None,
        lower: Numbers,
        upper: Numbers,
        cost: Numbers = 0.0,
        size: Numbers = 1.0,
    ) -> np.ndarray:
        """A variable for each of the steps, or else one for a single equation. Returns places."""
        steps = _TIMELESS if steps is None else steps
        places = np.arange(self.size, self.size + steps.size)
        self.variables[name] = Variables(places, steps, lower, upper, cost, size)
        self.size += steps.size
        return places

    def require(self, name: str, target: Numbers, *terms: Term) -> None:
        self.equations[name] = Equations(len(terms[0][1]), target, list(terms))

    def wish(self, name: str, multiple: Numbers, most: float = np.inf) -> None:
        """A cost that is a multiple of the dearest price, which only all agents together know."""
        self.wishes[name] = multiple, most

    def change(self, name: str, **fields: Any) -> None:
        self.variables[name] = self.variables[name]._replace(**fields)

    def without_costs(self) -> "Program":
        for name in self.variables:
            self.change(name, cost=0.0)
        return self

    def let_give_way(self, name: str) -> list[str]:
        """Let these equations be missed, at a price of 1. Returns the amounts' names."""
        equations, names = self.equations[name], [f"{name} short", f"{name} over"]
        for own, sign in zip(names, (1.0, -1.0), strict=True):
            amounts = self.add(own, np.full(equations.rows, NO_STEP), 0.0, np.inf, 1.0)
            equations.terms.append((sign, amounts))
        return names


class Programs:
    """Several side by side, as one whose equations never mix them. Tables have a column for each
    sample."""

    def __init__(self, programs: Sequence[Program], samples: int) -> None:
        self.each, self.samples = programs, samples
        self.starts = np.cumsum([0, *(program.size for program in programs)])
        self.owner = np.repeat(np.arange(len(programs)), np.diff(self.starts))
        tables = np.empty((5, self.starts[-1], samples))
        self.lower, self.upper, self.cost, self.size, self.expected = tables
        lower, upper, cost, size, expected = tables
        groups, stop = [own for program in programs for own in program.variables.values()], 0
        for own in groups:
            at = slice(stop, stop := stop + own.steps.size)
            lower[at], upper[at], cost[at], size[at], expected[at] = own[2:]
        self.steps = np.concatenate([own.steps for own in groups])
        kinds = [(name == "p", name in own.copies) for own in programs for name in own.variables]
        self.is_p, self.is_copy = np.repeat(kinds, [own.steps.size for own in groups], axis=0).T
        self._stack_equations()

    def _stack_equations(self) -> None:
        """G's entries are `coefficients`, (entries, samples or 1), at `rows` and `columns`."""
        starts, targets, tables, row = [0], [], {}, 0
        facts, coefficients, places = [np.zeros(4, dtype=int)], [0.0], [np.empty(0, dtype=int)]
        for program, first in zip(self.each, self.starts.tolist(), strict=False):
            for count, target, terms in program.equations.values():
                for coefficient, own in terms:
                    if isinstance(coefficient, np.ndarray):
                        tables[len(facts)], coefficient = coefficient, 0.0
                    facts.append((own.size, row, own.size // count, first))  # type: ignore[arg-type]
                    coefficients.append(coefficient)
                    places.append(own)
                targets.append((slice(row, row := row + count), target))
            starts.append(row)
        self.equation_starts, self.target = np.array(starts), np.empty((row, self.samples))
        for rows, target in targets:
            self.target[rows] = target
        sizes, first_rows, widths, first_places = np.array(facts).T
        columns = np.concatenate(places, axis=None)
        term = np.repeat(np.arange(sizes.size), sizes)
        within = np.arange(columns.size) - (sizes.cumsum() - sizes)[term]
        term, within, columns = (array[columns >= 0] for array in (term, within, columns))
        self.rows = first_rows[term] + within // widths[term]
        self.columns = columns + first_places[term]
        width = max((table.shape[1] for table in tables.values()), default=1)
        self.coefficients = np.array(coefficients)[term, None].repeat(width, axis=1)
        ends = np.searchsorted(term, np.add.outer(list(tables), [0, 1])).tolist()
        for (start, stop), table in zip(ends, tables.values(), strict=True):
            self.coefficients[start:stop] = table[within[start:stop]]

    def followed_by(self, other: "Programs") -> "Programs":
        both, variables, equations = copy(self), self.starts[-1], self.equation_starts[-1]
        vars(both).pop("equations_steps", None)
        both.each = [*self.each, *other.each]
        for name in (*Variables._fields[1:], "is_p", "is_copy", "target"):
            setattr(both, name, np.concatenate([getattr(self, name), getattr(other, name)]))
        both.starts = np.append(self.starts, variables + other.starts[1:])
        both.equation_starts = np.append(
            self.equation_starts, equations + other.equation_starts[1:]
        )
        both.owner = np.append(self.owner, len(self.each) + other.owner)
        both.rows = np.append(self.rows, equations + other.rows)
        both.columns = np.append(self.columns, variables + other.columns)
        ones = np.ones(max(self.coefficients.shape[1], other.coefficients.shape[1]))
        both.coefficients = np.vstack([self.coefficients * ones, other.coefficients * ones])
        return both

    @property
    def equations_owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.each)), np.diff(self.equation_starts))

    def price_wishes(self, dearest: Floats) -> None:
        for seat, program in enumerate(self.each):
            for name, (multiple, most) in program.wishes.items():
                program.change(name, cost=np.minimum(multiple * dearest, most))
                self.cost[self.places(seat, name)] = program.variables[name].cost

    def linear_costs(self, values: Floats) -> Floats:
        """(programs, samples), with the constants."""
        terms = np.vstack([self.cost * values, np.zeros((1, self.samples))])
        costs = np.add.reduceat(terms, self.starts[:-1]) * (np.diff(self.starts) > 0)[:, None]
        for cost, program in zip(costs, self.each, strict=True):
            cost += program.constant
        return np.asarray(costs)

    def places(self, seat: int, name: str) -> slice:
        own, start = self.each[seat].variables[name].places, int(self.starts[seat])
        return slice(start + int(own[0]), start + int(own[-1]) + 1) if own.size else slice(0)

    @cached_property
    def equations_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last step that each equation looks at."""
        steps, count = self.steps[self.columns], len(self.target)
        first, last = np.full(count, np.iinfo(int).max), np.zeros(count, dtype=int)
        np.minimum.at(first, self.rows[steps != NO_STEP], steps[steps != NO_STEP])
        np.maximum.at(last, self.rows, steps)
        return np.minimum(first, last), last
