"""The scenario's keys. Validation, its messages and the JSON Schema all come from here.

Each description completes the sentence "expected ...".
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct, field

from agents import bounds
from agents.problem.devices import DEVICES
from agents.problem.devices.device import Key
from agents.problem.shared import meter
from agents_comm.links import FAULTS


def _is(description: str) -> Meta:
    return Meta(description=description)


class Section(Struct, forbid_unknown_fields=True, kw_only=True):
    pass


Positive = Annotated[float, Meta(gt=0)]
Count = Annotated[int, Meta(ge=1, le=10**12)]
Samples = Annotated[int, Meta(ge=0, le=10**12)]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Formula = float | str
Pair = Annotated[list[Formula], Meta(min_length=2, max_length=2)]
ByStep = Annotated[list[float], Meta(min_length=1)]
Node = int | str
Edge = Annotated[list[Node], Meta(min_length=2, max_length=2)]
INNER_SOLVERS = ("laplacian", "accelerated", "price", "interior", "admm")
SolverName = Annotated[str, Meta(examples=list(INNER_SOLVERS))]
Subsolver = Annotated[
    str,
    Meta(
        pattern=r"^(dgd|tracking|saddle|exact|.+\.py)$",
        examples=["dgd", "tracking", "saddle", "exact"],
    ),
]


_Cells = Annotated[list[str | float | bool], Meta(min_length=1)]


class DataFile(Section):
    file: Annotated[str, _is("the path of a CSV, TSV or xlsx file")]
    column: Annotated[str | None, _is("the name of the column to read")] = None
    sheet: Annotated[str | None, _is("the name of a worksheet")] = None
    encoding: Annotated[str | None, _is("an encoding such as cp1250")] = None
    decimal: Annotated[Literal[".", ","] | None, _is("'.' or ',' in quotes")] = None
    columns: Annotated[
        dict[str, Annotated[str, _is("a heading")]] | None,
        _is("names with their headings, such as {p_max: Rated power}"),
    ] = None
    lines: Annotated[
        Annotated[list[Count], Meta(min_length=2, max_length=2)] | None,
        _is("[first, last]: the lines that hold data"),
    ] = None
    where: Annotated[
        dict[str, Annotated[str | bool | _Cells, _is("a cell's value, or a list of them")]] | None,
        _is("headings with the value that a row must have, such as {Zone: North}"),
    ] = None
    time: Annotated[
        str | list[str] | bool | None, _is("the heading or headings of the time, or false")
    ] = None
    dates: Annotated[
        Literal["day-first", "month-first", "year-first"] | None,
        _is("day-first, month-first or year-first"),
    ] = None
    timezone: Annotated[str | None, _is("a zone such as Europe/Berlin")] = None
    period: Annotated[
        str | Annotated[list[str], Meta(min_length=2, max_length=2)] | None,
        _is("a day such as 2031-03-01, a month, a year, or [start, end]"),
    ] = None
    gaps: Annotated[
        Literal["skip", "interpolate", "hold", "zero"] | None,
        _is("skip, interpolate, hold or zero"),
    ] = None
    stamps: Annotated[Literal["starts", "ends"] | None, _is("starts or ends")] = None
    by: Annotated[str | None, _is("the heading of the column that names each row's agent")] = None


class Random(Section):
    uniform: Annotated[Pair | None, _is("[low, high]")] = None
    normal: Annotated[Pair | None, _is("[mean, sd]")] = None
    lognormal: Annotated[Pair | None, _is("[mean of the log, sd of the log]")] = None
    beta: Annotated[list[Formula] | None, _is("[a, b] or [a, b, low, high]")] = None
    bernoulli: Annotated[list[Formula] | None, _is("[the chance of a 1]")] = None


class Recorded(Random):
    recorded: Annotated[str | DataFile | None, _is("a table of measured values")] = None
    whole_days: Annotated[bool | None, _is("true to draw a recorded day at a time")] = None


class Uncertain(Recorded):
    common: Annotated[bool | None, _is("true if all agents see one draw")] = None


class Load(Recorded):
    joint: Annotated[bool | None, _is("true if all agents draw the same recorded row")] = None


Value = float | str | Random
PerAgent = Value | list[Value]
_PER_AGENT = "a number, a formula, a distribution such as {uniform: [1, 3]}, or one per agent"
_BY_STEP = "a number, a formula, or one number per time step"

COST = "a formula in p and x, or the path of a Python file"

GraphKind = Literal[
    "random", "ring", "path", "star", "complete", "grid", "small-world", "geometric"
]


class Graph(Section):
    kind: Annotated[GraphKind | None, _is("a kind of graph")] = None
    edges: Annotated[list[Edge] | None, _is("a list of pairs, such as [[0, 1], [1, 2]]")] = None
    file: Annotated[str | None, _is("the path of an edge list, a matrix, GraphML or GML")] = None
    directed: Annotated[bool | None, _is("true if an edge [a, b] goes only from a to b")] = None
    layout: Annotated[
        Literal["edges", "matrix", "neighbours"] | None, _is("edges, matrix or neighbours")
    ] = None
    ends: Annotated[
        Annotated[list[str], Meta(min_length=2, max_length=2)] | None,
        _is("the headings of an edge's two ends"),
    ] = None
    sheet: Annotated[str | None, _is("the name of a worksheet")] = None
    variable: Annotated[str | None, _is("the name of a matrix in the file")] = None
    encoding: Annotated[str | None, _is("an encoding such as cp1250")] = None
    edge_count: Annotated[Samples | None, _is("a whole number of edges")] = None
    rows: Annotated[Count | None, _is("a whole number of rows")] = None
    neighbours: Annotated[Count | None, _is("an even number of ring neighbours")] = None
    rewire: Annotated[Annotated[float, Meta(ge=0, le=1)] | None, _is("a probability")] = None
    radius: Annotated[Positive | None, _is("a positive distance in the unit square")] = None
    seed: Annotated[Seed | None, _is("a whole number, 0 or more")] = None


_SHAPES: dict[str, Any] = {
    "formula": Formula,
    "pair": Pair,
    "formula or pair": Formula | Pair,
    "formula or list": Formula | ByStep,
    "flag": bool,
    "text": str,
    "points": Annotated[list[Pair], Meta(min_length=2, max_length=100)],
}


def _field(key: Key) -> tuple[Any, ...]:
    """For a device's key."""
    if key.shape == "section":
        kind: Any = _section(key.name.capitalize(), Section, key.parts)
    else:
        kind = Literal[key.choices] if key.shape == "choice" else _SHAPES[key.shape]
    if key.is_required:
        return key.name, Annotated[kind, _is(key.expected)]
    return key.name, Annotated[kind | None, _is(key.expected)], None


def _section(name: str, base: type[Section], keys: Iterable[Key]) -> type[Section]:
    return msgspec.defstruct(name, map(_field, keys), bases=(base,), module=__name__)  # type: ignore[return-value]


class _CostAndLimits(Section):
    cost: Annotated[Formula | None, _is(COST)] = None
    limits: Annotated[Pair | None, _is("[lower, upper]: numbers or formulas")] = None


if TYPE_CHECKING:
    Kind = _CostAndLimits
else:
    Kind = _section("Kind", _CostAndLimits, [device.key for device in DEVICES.values()])


class _WeightAndBounds(Section):
    weight: Annotated[
        Formula | list[Formula] | None, _is("a number, a formula, or one per agent")
    ] = None
    min: Annotated[Formula | ByStep | None, _is(_BY_STEP)] = None
    max: Annotated[Formula | ByStep | None, _is(_BY_STEP)] = None
    of: Annotated[Literal["source"] | None, _is("source, for all that a feeder takes")] = None


if TYPE_CHECKING:

    class SharedLimit(_WeightAndBounds):
        def __getattr__(self, name: str) -> Any: ...

else:
    SharedLimit = _section("SharedLimit", _WeightAndBounds, meter.KEYS)


class Shortfall(Section):
    energy: Annotated[Formula | None, _is("the price of a unit of energy that is not met")] = None
    state: Annotated[
        Formula | None, _is("the price of a unit and hour that a state is past its limits")
    ] = None
    load: Annotated[
        Formula | Pair | None, _is("the price of missing the total, or [shortfall, surplus]")
    ] = None


class Grid(Section):
    buses: Annotated[str | DataFile, _is("the path of a table of buses and their loads")]
    lines: Annotated[str | DataFile, _is("the path of a table of lines")]
    model: Annotated[Literal["dc", "feeder"] | None, _is("dc or feeder")] = None
    p_is: Annotated[Literal["generation", "load"] | None, _is("generation or load")] = None
    kv: Annotated[Positive | None, _is("the nominal voltage between lines, in kV")] = None
    source: Annotated[int | str | None, _is("the bus that supplies the feeder")] = None
    source_voltage: Annotated[Positive | None, _is("the source's voltage, in per unit")] = None
    voltage: Annotated[Pair | None, _is("[lowest, highest] in per unit")] = None


class Component(Section):
    start: Annotated[float, _is("the number to start from")]
    limits: Annotated[Pair | None, _is("[lower, upper]: numbers or formulas")] = None
    unit: Annotated[str | None, _is("a unit such as kWh")] = None


class Risk(Section):
    level: Annotated[Annotated[float, Meta(ge=0, lt=1)], _is("a share below 1, such as 0.9")]
    weight: Annotated[Annotated[float, Meta(ge=0, le=1)], _is("a share from 0 to 1")] = 1.0


class Problem(Kind):
    x: Annotated[
        Annotated[
            dict[str, Annotated[Component, _is("keys such as {start: 20, limits: [0, 200]}")]],
            Meta(min_length=1, max_length=bounds.X_DIMENSION),
        ]
        | None,
        _is("names with their starts, such as {battery: {start: 20}}"),
    ] = None
    x_constraints: Annotated[
        str | list[str] | None, _is("a list of linear constraints, such as ['x[0] + x[1] <= 5']")
    ] = None
    risk: Annotated[Risk | None, _is("{level: 0.9, weight: 0.5}")] = None
    currency: Annotated[str | None, _is("a label for money, such as EUR")] = None
    x0: Annotated[
        float | Annotated[list[float], Meta(min_length=1, max_length=bounds.X_DIMENSION)] | None,
        _is(f"a number, or a list of up to {bounds.X_DIMENSION} numbers"),
    ] = None
    p_ref: Annotated[
        Formula | list[float], _is("a number, a formula in signals, or one number per time step")
    ] = 0.0
    chi: Annotated[float | str | Load | list[float | str | Load], _is(_PER_AGENT)] = 0.0
    parameters: Annotated[
        dict[str, Annotated[PerAgent, _is(_PER_AGENT)]], _is("names with their values")
    ] = msgspec.field(default_factory=dict)
    table: Annotated[str | DataFile | None, _is("the path of a table with a row per agent")] = None
    signals: Annotated[
        dict[
            str,
            Annotated[
                Annotated[list[float], Meta(min_length=1)] | str | DataFile,
                _is("a list with one number per time step, or the path of a table"),
            ],
        ],
        _is("names with their values by time step"),
    ] = msgspec.field(default_factory=dict)
    profiles: Annotated[
        dict[
            str,
            Annotated[
                str | DataFile | list[ByStep],
                _is("the path of a table with a column per agent, or a list of steps per agent"),
            ],
        ]
        | None,
        _is("names with each agent's values by time step"),
    ] = None
    curvature: Annotated[Pair | None, _is("[low, high]: bounds on d²f/dp²")] = None
    uncertain: Annotated[
        dict[str, Annotated[Uncertain, _is("a distribution such as {normal: [30, 10]}")]] | None,
        _is("names with their distributions"),
    ] = None
    cases: Annotated[
        dict[
            str,
            Annotated[
                Annotated[list[Formula], Meta(min_length=1)],
                _is("a list with a number or a formula for each case"),
            ],
        ]
        | None,
        _is("names with a value for each case, such as {chance: [0.9, 0.1], gas: [40, 70]}"),
    ] = None
    x_limits: Annotated[
        list[Formula | Pair] | None,
        _is("[lower, upper] for all of x, or a pair for each component"),
    ] = None
    steps: Annotated[
        Annotated[int, Meta(ge=1, le=bounds.BATCH_TIMES_HORIZON)] | None,
        _is("a whole number of time steps"),
    ] = None
    step_hours: Annotated[Positive | None, _is("a step's length in hours, such as 0.25")] = None
    start: Annotated[str | None, _is("a time such as 08:00 or 2031-03-01 08:00")] = None
    timezone: Annotated[str | None, _is("the site's zone, such as Europe/Berlin")] = None
    unit: Annotated[str | None, _is("the unit of p, such as kW, for messages and figures")] = None
    total: Annotated[
        Literal["equal", "at_most", "at_least", "none"] | None,
        _is("equal, at_most, at_least or none"),
    ] = None
    shared: Annotated[
        dict[str, Annotated[SharedLimit, _is("keys such as {weight: on_a, max: 40}")]] | None,
        _is("names with their limits, such as {site: {max: 40}}"),
    ] = None
    grid: Annotated[Grid | None, _is("{buses: FILE, lines: FILE}")] = None
    shortfall: Annotated[Shortfall | None, _is("prices, such as {energy: 2}")] = None
    kinds: Annotated[
        dict[str, Annotated[Kind | None, _is("keys such as {cost: 0, ramp: 5}")]] | None,
        _is("names with their costs and constraints"),
    ] = None
    kind: Annotated[str | list[str] | None, _is("a list with each agent's kind")] = None
    if_infeasible: Annotated[str | None, _is("advice to print if there is no schedule")] = None


class Online(Section):
    every: Annotated[Positive | None, _is("the hours between plans")] = None
    look_ahead: Annotated[Positive | None, _is("the hours that a plan covers")] = None
    leaves: Annotated[Formula | None, _is("the hour at which an agent really leaves")] = None
    forecast: Annotated[
        dict[str, Annotated[str, _is("a signal, a profile, or yesterday")]] | None,
        _is("names with what plans see in their place, such as {load: load_guess}"),
    ] = None


class Inner(Section):
    solver: Annotated[
        SolverName | None, _is("a solver's name, a label of solvers, or the path of a Python file")
    ] = None
    delta: Annotated[Positive | None, _is("a positive number, the bound on ‖p − p*‖")] = None
    accuracy: Annotated[
        Annotated[float, Meta(gt=0, lt=1)] | None, _is("a share between 0 and 1, such as 0.01")
    ] = None
    step: Annotated[
        Positive | Literal["auto", "proposition2"] | None,
        _is("auto, proposition2, or a number within Proposition 1's range 0 < η < 2/(θλₙ)"),
    ] = None
    max_rounds: Annotated[Count | None, _is("a whole number, 1 or more")] = None
    options: Annotated[dict[str, Any] | None, _is("arguments for your own solver")] = None


class Outer(Section):
    iterations: Annotated[
        Annotated[int, Meta(ge=0, le=bounds.ITERATIONS)] | None,
        _is(f"a whole number from 0 to {bounds.ITERATIONS:,}"),
    ] = None
    tolerance: Annotated[Positive | None, _is("a positive distance in x")] = None
    batch: Annotated[Count | None, _is("a whole number of samples, 1 or more")] = None
    max_batch: Annotated[Count | None, _is("a whole number that the batch may grow to")] = None
    subsolver: Annotated[
        Subsolver | None,
        _is("dgd, tracking, saddle, exact, or the path of a Python file"),
    ] = None
    subsolver_rounds: Annotated[Count | None, _is("a whole number, 1 or more")] = None
    subsolver_tolerance: Annotated[Positive | None, _is("a positive number")] = None
    hessian: Annotated[Literal["partial", "exact"] | None, _is("partial or exact")] = None
    x_bound: Annotated[Positive | None, _is("the size of x that counts as divergence")] = None
    options: Annotated[dict[str, Any] | None, _is("arguments for your own subsolver")] = None


class Method(Section):
    model: Annotated[
        Literal["cubic", "gradient", "newton"] | None, _is("cubic, gradient or newton")
    ] = None
    rho: Annotated[PerAgent | None, _is(f"auto, {_PER_AGENT}")] = None
    eta: Annotated[PerAgent | None, _is(_PER_AGENT)] = None
    file: Annotated[str | None, _is("a Python file with your own step, or a shipped one")] = None
    options: Annotated[dict[str, Any] | None, _is("arguments for that file's step")] = None
    inner: Annotated[Inner | None, _is("inner keys for this method alone")] = None
    outer: Annotated[Outer | None, _is("outer keys for this method alone")] = None


class Timing(Section):
    failure: Annotated[float | Random | None, _is("the share of rounds that a link is down")] = None
    burst: Annotated[float | Random | None, _is("the mean length of an outage in rounds")] = None
    loss: Annotated[float | Random | None, _is("the chance that a message is lost")] = None
    latency: Annotated[float | Random | None, _is("seconds")] = None
    jitter: Annotated[float | Random | None, _is("the most seconds added to the latency")] = None
    bandwidth: Annotated[float | Random | None, _is("bytes per second")] = None


class Span(Section):
    agent: Annotated[Node, _is("an agent's name or number")]
    rounds: Annotated[
        Annotated[list[float | Literal["inf"]], Meta(min_length=2, max_length=2)],
        _is("[first, after the last], such as [100, 200]"),
    ]


_FAULT_SHAPES: dict[str, Any] = {
    "number": float | Random,
    "whole": int,
    "range": int | Annotated[list[int], Meta(min_length=2, max_length=2)],
    "by agent": float | Random | list[float],
    "spans": list[Span],
    "edge lists": Annotated[list[list[Edge]], Meta(min_length=1, max_length=10_000)],
    "file": Annotated[str, Meta(pattern=r"\.py$")],
}


def _with_faults(name: str, base: type[Section], per_link: bool) -> Any:
    keys = (fault.key for fault in FAULTS.values() if fault.key.is_per_link == per_link)
    fields = [
        (k.name, Annotated[_FAULT_SHAPES[k.shape] | None, _is(k.expected)], None) for k in keys
    ]
    return msgspec.defstruct(name, fields, bases=(base,), module=__name__)


if TYPE_CHECKING:
    Links = Timing
    _AllLinks = Timing
else:
    Links = _with_faults("Links", Timing, per_link=True)
    _AllLinks = _with_faults("_AllLinks", Links, per_link=False)


class OneLink(Links, kw_only=True):
    between: Annotated[Edge, _is("two neighbouring agents, such as [0, 1]")]


class Network(_AllLinks):
    compute: Annotated[
        float | Random | list[float] | None, _is("seconds of work a round, or one per agent")
    ] = None
    slow: Annotated[
        dict[str, Annotated[Positive, _is("a positive factor on the agent's compute time")]] | None,
        _is("agents with their factors, such as {3: 10}"),
    ] = None
    links: Annotated[list[OneLink] | None, _is("a list of links that differ from the rest")] = None
    seed: Annotated[Seed | None, _is("a whole number, 0 or more")] = None


class Evaluate(Section):
    samples: Annotated[Samples, _is("a whole number of realisations; 0 skips F")] = 500


class Record(Section):
    samples: Annotated[Samples | None, _is("how many samples of a batch keep p and chi")] = None
    trace: Annotated[bool | None, _is("true to store how cost and violation fall")] = None
    keep_agent_files: Annotated[bool, _is("true or false")] = False


class Scenario(Section, kw_only=True):
    format: Annotated[Literal[1], _is("1; a later format needs a later discrn")] = 1
    name: Annotated[str | None, _is("text")] = None
    seed: Annotated[Seed, _is("a whole number, 0 or more")] = 0
    agents: Annotated[
        Annotated[int, Meta(ge=1, le=bounds.AGENTS)] | None,
        _is(f"a whole number from 1 to {bounds.AGENTS:,}"),
    ] = None
    graph: Annotated[Graph, _is("a graph, such as {kind: ring}")]
    problem: Annotated[Problem, _is("a section with at least a cost")]
    inner: Annotated[Inner, _is("keys such as {delta: 0.1}")] = field(default_factory=Inner)
    outer: Annotated[Outer, _is("keys such as {iterations: 60}")] = field(default_factory=Outer)
    methods: Annotated[
        dict[str, Annotated[Method | None, _is("keys such as {rho: 50}")]] | None,
        _is("labels with their settings, such as {discrn: {rho: 50}}"),
    ] = None
    solvers: Annotated[
        dict[str, Annotated[Inner, _is("inner keys, such as {solver: mine.py}")]] | None,
        _is("labels for inner solvers, such as {slow: {solver: mine.py, options: {step: 0.01}}}"),
    ] = None
    online: Annotated[Online | None, _is("{} or keys such as {every: 1}")] = None
    network: Annotated[Network | None, _is("keys such as {failure: 0.1}")] = None
    evaluate: Annotated[Evaluate, _is("{samples: N}")] = field(default_factory=Evaluate)
    record: Annotated[Record, _is("{samples: N}")] = field(default_factory=Record)
    timeout: Annotated[
        Annotated[float, Meta(gt=0, le=1e7)], _is("the seconds of silence that end the job")
    ] = 120.0


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | msgspec.json.schema(
        Scenario
    )
