"""What a solver sends and hears over links that change what arrives, on real ranks."""

import json
import math
from collections import Counter

import numpy as np
import pytest

from support import discrn, run, run_scenarios, write

ROUNDS = 200
EDGES = [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]]
PAIRS = [*map(tuple, EDGES), *((b, a) for a, b in EDGES)]
EVERYTHING = {
    "drop": 0.2, "delay": [0, 3], "awake": 0.8, "asleep": [{"agent": 1, "rounds": [20, 30]}],
    "sequence": [EDGES[:3], EDGES[2:], EDGES], "links": [{"between": [0, 2], "drop": 0.5}],
}  # fmt: skip
# In round k an agent's value is 1000·k + its number, so each number tells where it came from.
PROBE = """
import json
import numpy as np
HANDLES_LINK_FAILURES = True
def solve(problem, network, delta, name, call="exchange", rounds=200, bits=None):
    log = []
    for k in range(rounds):
        value, awake = 1000.0 * k + network.agent, network.awake
        if call == "exchange":
            sent = {j: [value, *np.sin(np.arange(j + k % 3) + 1)] for j in network.out_neighbours}
            heard = [[j, v.tolist(), age] for j, v, age in network.exchange(sent, bits=bits)]
        elif call == "two":
            heard = [network.swap([value]).tolist(), network.swap([-value - 1]).tolist()]
        elif call == "exact":
            network.exchange({})
            heard = [float(network.flood_max(value)), float(network.sum(value + 0.1))]
        else:
            heard = getattr(network, call)(value).tolist()
        log.append([awake, heard, network.rng.random()])
    with open(f"{name}-{network.agent}.json", "w") as file:
        json.dump(log, file)
    return problem.load
"""


def scenario(name, network=None, directed=False, **options):
    return {
        "graph": {"edges": EDGES, "directed": directed},
        "problem": {"cost": "p^2", "p_ref": 4},
        "inner": {"solver": "probe.py", "options": {"name": name, **options}},
        "network": network,
    }


def log_of(folder, name):
    return [json.loads((folder / f"{name}-{agent}.json").read_text()) for agent in range(4)]


@pytest.fixture
def probed(tmp_path):
    """From each case's arguments to its log and its counts."""
    (tmp_path / "probe.py").write_text(PROBE)

    def probe(*cases):
        runs = run_scenarios(tmp_path, [scenario(k, **own) for k, own in enumerate(cases)], ranks=1)
        return [(log_of(tmp_path, k), results.dispatch) for k, results in enumerate(runs)]

    return probe


def arrivals(log):
    """The sender, the receiver, and the rounds of sending and of arrival."""
    return [
        (sender, receiver, k - age, k)
        for receiver, rounds in enumerate(log)
        for k, (_, heard, _) in enumerate(rounds)
        for sender, _, age in heard
    ]


def numbers_in(pair, k):
    return 1 + pair[1] + k % 3


def test_perfect_links_bring_each_message_at_once_and_count_its_numbers(probed):
    (log, counts), (silent, nothing), (_, single) = probed({}, {"rounds": 0}, {"call": "mix"})
    assert sorted(arrivals(log)) == sorted((*pair, k, k) for pair in PAIRS for k in range(ROUNDS))
    assert log[2][4][1][0] == [0, [4000, *np.sin([1, 2, 3])], 0]
    volume = 8 * sum(numbers_in(pair, k) for pair in PAIRS for k in range(ROUNDS))
    assert (counts.inner_rounds, counts.messages, counts.bytes) == (ROUNDS, 10 * ROUNDS, volume)
    assert (nothing.messages, single.bytes) == (0, 8 * 10 * ROUNDS) and silent == [[]] * 4


def test_each_fault_does_what_it_says(probed):
    asleep, sequence = EVERYTHING["asleep"], EVERYTHING["sequence"]
    networks = {"drop": 0.3}, {"delay": [1, 4]}, {"awake": 0.5}, {"asleep": asleep}
    found = probed(*({"network": own} for own in (*networks, {"sequence": sequence})))
    (dropped, late, dozing, sleeping, changing), counts = zip(*found, strict=True)
    assert len(arrivals(dropped)) / (10 * ROUNDS) == pytest.approx(0.7, abs=0.035)
    assert counts[0].messages == counts[1].messages == 10 * ROUNDS  # whether they arrive or not

    ages = Counter(came - sent for *_, sent, came in arrivals(late))
    assert sorted(ages) == [1, 2, 3, 4] and max(ages.values()) < 1.25 * min(ages.values())
    for receiver in range(4):
        for k, (_, heard, _) in enumerate(late[receiver]):
            assert [values[0] for _, values, _ in heard] == [
                1000 * (k - a) + j for j, _, a in heard
            ]
            assert [age for *_, age in heard] == sorted((age for *_, age in heard), reverse=True)

    for log, count in ((dozing, counts[2]), (sleeping, counts[3])):
        sent = [(*pair, k, k) for pair in PAIRS for k in range(ROUNDS) if log[pair[0]][k][0]]
        assert sorted(arrivals(log)) == sorted(own for own in sent if log[own[1]][own[2]][0])
        assert count.messages == len(sent)
    assert np.mean([[awake for awake, *_ in own] for own in dozing]) == pytest.approx(0.5, abs=0.06)
    assert [k for k in range(ROUNDS) if not sleeping[1][k][0]] == list(range(20, 30))

    up = [(*pair, k, k) for pair in PAIRS for k in range(ROUNDS)]
    up = [own for own in up if {*own[:2]} in map(set, sequence[own[2] % 3])]
    assert sorted(arrivals(changing)) == sorted(up) and counts[4].messages == len(up)


def errors_of(log):
    """For each message, what was sent and what has arrived."""
    return [
        (np.array([1000.0 * k + j, *np.sin(np.arange(receiver + k % 3) + 1)]), np.array(values))
        for receiver, rounds in enumerate(log)
        for k, (_, heard, _) in enumerate(rounds)
        for j, values, _ in heard
    ]


def test_noise_bits_and_a_channel_of_ones_own(probed, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def carry(values, sender, receiver, round, rng):\n"
        "    return None if round % 2 else values + 10 * sender + receiver + rng.random()\n"
    )
    noisy, own, *rounded = probed(
        {"network": {"noise": 0.01}},
        {"network": {"channel": "mine.py"}},
        {"network": {"bits": 4}, "rounds": 1},
        {"network": {"bits": 16}, "bits": 4, "rounds": 1},
        {"bits": 4, "rounds": 1},
        {"network": {"bits": 4}, "bits": 16, "rounds": 1},
        {"bits": 1, "rounds": 1},
    )
    errors = np.concatenate([heard - sent for sent, heard in errors_of(noisy[0])])
    assert errors.std() == pytest.approx(0.01, rel=0.04) and abs(errors.mean()) < 5e-4
    assert {sent % 2 for _, _, sent, _ in arrivals(own[0])} == {0}
    offsets = np.array([(heard - sent)[0] for sent, heard in errors_of(own[0])])
    assert offsets.astype(int).tolist() == [10 * a + b for a, b, *_ in arrivals(own[0])]
    assert own[1].messages == 10 * ROUNDS and len(set(offsets % 1)) == offsets.size

    for (log, counts), bits in zip(rounded, [4, 4, 4, 4, 1], strict=True):
        assert counts.bytes == sum(math.ceil(bits * numbers_in(pair, 0) / 8) + 8 for pair in PAIRS)
        for sent, heard in errors_of(log):
            levels = np.abs(sent).max() * np.arange(-7, 8) / 7
            if bits == 1:
                levels = np.abs(sent).mean() * np.array([1, -1])
            assert heard == pytest.approx(levels[np.abs(sent[:, None] - levels).argmin(axis=1)])


@pytest.mark.parametrize("directed", [False, True])
def test_swap_mix_and_push_follow_from_what_exchange_hears(probed, directed):
    """The same seed gives all of them the same faults."""
    common = {"network": EVERYTHING, "directed": directed}
    logs = probed(*(common | {"call": call} for call in ("exchange", "swap", "mix", "push")))
    (heard, swapped, mixed, pushed), pairs = (
        (log for log, _ in logs),
        PAIRS[: 5 if directed else 10],
    )
    laplacian = np.diag([3, 2, 3, 2]) - np.array(
        [[(a, b) in PAIRS for a in range(4)] for b in range(4)]
    )
    for agent in range(4):
        senders, last = sorted(a for a, b in pairs if b == agent), {}
        receivers = [b for a, b in pairs if a == agent]
        for k, (awake, messages, _) in enumerate(heard[agent]):
            own = 1000.0 * k + agent
            for sender, values, _ in messages:
                last[sender] = max(last.get(sender, -1), values[0])
            rows = [last.get(sender, own) for sender in senders]
            assert swapped[agent][k][1] == rows
            pulled = own + sum(row - own for row in rows) / np.linalg.eigvalsh(laplacian)[-1]
            assert mixed[agent][k][1] == pytest.approx(
                np.mean([own, *rows]) if directed else pulled
            )

            up = [edge if directed else sorted(edge) for edge in EVERYTHING["sequence"][k % 3]]
            ways = [[agent, b] if directed else sorted([agent, b]) for b in receivers]
            kept = 1 - awake * sum(way in up for way in ways) / (1 + len(receivers))
            shares = [v[0] / (1 + sum(a == j for a, _ in pairs)) for j, v, _ in messages]
            assert pushed[agent][k][1] == pytest.approx(kept * own + sum(shares))


def test_a_late_value_is_not_taken_for_that_of_another_call(probed):
    ((log, _),) = probed({"network": {"delay": [0, 3], "drop": 0.3}, "call": "two"})
    heard = np.concatenate([np.reshape(both, (2, -1)) for own in log for _, both, _ in own], axis=1)
    assert (heard[0] >= 0).all() and (heard[1] < 0).all()


def test_floods_and_sums_stay_exact_and_pay_for_their_waiting(probed):
    hostile, exact = EVERYTHING | {"noise": 1, "bits": 2}, {"call": "exact", "rounds": 30}
    perfect, poor, one_way, late, lossy = probed(
        exact,
        exact | {"network": hostile},
        exact | {"network": hostile, "directed": True},
        exact | {"network": {"delay": 2}},
        exact | {"network": {"drop": 0.5}, "rounds": 100},
    )
    for log, _ in (perfect, poor, one_way, late):
        for k in range(30):
            assert [own[k][1] for own in log] == [[1000 * k + 3, pytest.approx(4000 * k + 6.4)]] * 4
    # A flood takes the diameter of 2 and 20 messages, and a sum a star of 3 edges both ways.
    assert (perfect[1].inner_rounds, perfect[1].messages) == (30 * (1 + 4), 30 * 26)
    assert (late[1].inner_rounds, late[1].messages) == (30 * (1 + 3 * 4), 30 * 26)
    assert lossy[1].messages == pytest.approx(2 * 100 * 26, rel=0.06)
    assert lossy[1].bytes == 8 * lossy[1].messages


@pytest.mark.portable
@pytest.mark.parametrize(("call", "directed"), [("exchange", False), ("push", True)])
def test_the_same_bits_and_counts_for_any_ranks(tmp_path, call, directed):
    (tmp_path / "probe.py").write_text(PROBE)
    network = EVERYTHING | {"noise": 0.1, "bits": 1, "failure": 0.2, "loss": 0.1, "latency": 0.01}
    found = []
    for ranks in (1, 2, None):
        data = scenario(str(ranks), network, directed, call=call, rounds=40)
        own = run(tmp_path, data, "--overwrite", ranks=ranks).dispatch
        counts = own.inner_rounds, own.messages, own.bytes, own.simulated_seconds
        found.append((log_of(tmp_path, ranks), counts))
    assert found[0] == found[1] == found[2] and found[0][1][-1] >= 0.4


def test_the_seed_chooses_the_faults_and_time_changes_none(probed, tmp_path):
    slow = {"latency": 0.1, "loss": 0.3, "compute": 0.01}
    usual, again, slower, other = (
        log
        for log, _ in probed(*({"network": EVERYTHING | k} for k in ({}, {}, slow, {"seed": 5})))
    )
    assert usual == again == slower and arrivals(usual) != arrivals(other)
    assert len({chance for own in usual for *_, chance in own}) == 4 * ROUNDS


def test_under_failure_the_agents_own_values_stand_in_as_before(probed):
    (before, _), (after, _) = probed(
        {"network": {"failure": 0.4}, "call": "swap"},
        {"network": {"failure": 0.4, "bits": 64}, "call": "swap"},
    )
    assert before == after


@pytest.mark.parametrize(
    ("line", "network", "words"),
    [
        ("network.exchange({9: 1})", {}, "has no link to 9"),
        ("network.exchange([1])", {}, "takes a dict"),
        ("network.exchange({network.neighbours[0]: None})", {}, "leave its receiver out"),
        ("network.exchange({}, bits=0)", {}, "bits is 0"),
        ("network.mix(1)", {"channel": "slip.py"}, "returned the shape (2,)"),
        ("network.sum(1)", {"drop": 1}, "has waited 1,000,000 rounds"),
        ("network.swap([1] * (1 + network.agent))", {"drop": 0.1}, "same network calls"),
    ],
)
def test_a_slip_gets_one_clear_message(tmp_path, line, network, words):
    (tmp_path / "slip.py").write_text(
        f"def solve(problem, network, delta):\n    {line}\n"
        "def carry(values, sender, receiver, round, rng):\n    return [1, 2]\n"
    )
    data = scenario("", network) | {"inner": {"solver": "slip.py"}}
    assert words in discrn(tmp_path, "run", write(tmp_path, data), "--ranks", 1, status=1).stderr
