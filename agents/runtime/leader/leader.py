"""What rank 0 does besides being an agent: it keeps the result file and talks to the user."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from agents.errors import InputError, OutputError, kind_of_failure
from agents.problem.agent import CHI
from agents.problem.decision import describe_x
from agents.results import record
from agents.results.agent_file import Template
from agents.results.header import check_same_run, make_header, version_notes
from agents.results.lock import OutputLock, check_output
from agents.results.output_name import export_command, name_warning
from agents.results.reader import read_run
from agents.results.record import Reports, Shape
from agents.results.result_file import BESIDE_FINISHED, Contents, ResultFile
from agents.results.shares import Parcel
from agents.results.split_table import small_split
from agents.results.stored import open_results, stored_delta, stored_seconds
from agents.results.summary import summarise
from agents.runtime.agent.orders import Checkpoint, Operated, Orders
from agents.runtime.shell.console import Console
from agents.runtime.shell.messages import printable
from agents.runtime.shell.options import RunOptions
from agents.scenario.delta import is_unchosen, with_delta
from agents.scenario.fitness import check_steps, method_warnings
from agents.scenario.plan import Plan
from agents.scenario.report import Report, private_notes
from agents.solvers.outer.iteration import default_x_bound
from agents.solvers.outer.step import State
from agents.solvers.settings import MethodSettings
from agents.solvers.sizes import Agreed
from agents.verdict.history import History
from agents.verdict.judge import Verdict, judge
from agents.verdict.measurement import Answer, Inquiry, Known, Question
from agents_comm.neighbourhood import Floats

from .logbook import Logbook


class Leader:
    def __init__(self, options: RunOptions, console: Console, since: float) -> None:
        """`since` is when the run began, by `time.monotonic`."""
        self.began = self.made_progress = False
        self.verdicts: dict[str, str] = {}
        self._since = since
        self._options = options
        self._console = console
        self._output = os.path.realpath(options.output)
        self._file = ResultFile(self._output)
        self._lock: OutputLock | None = None
        self._logbook: Logbook | None = None

    def claim_output(self) -> None:
        options = self._options
        self._lock = OutputLock(self._file.path)
        may_exist = options.overwrite or options.resume
        check_output(self._file.path, options.output, options.scenario, may_exist)
        if warning := name_warning(options.output):
            print(printable(warning), file=sys.stderr, flush=True)

    def begin(
        self,
        plan: Plan,
        reports: list[Report],
        agreed: Agreed,
        hosts: list[str],
        ranks: Sequence[int],
    ) -> list[Orders]:
        """Open the result, and tell each agent where to start. Lists are in the agents' order.

        `agreed` is what the leader's own agent has heard.
        """
        check_steps(plan, agreed)
        own = plan.slices[0]
        self._known = Known(
            own.problem.x_limits,
            (*dict(own.problem.uncertain), CHI),
            has_poor_links=bool(own.imperfections and own.imperfections.faults),
            has_exact_slopes=own.problem.shared is None or own.problem.shared.is_linear,
            risk=own.problem.risk,
            x_names=own.problem.x_names,
        )
        self._own = own
        plan.notes.extend(private_notes(reports))
        checkpoints: list[dict[str, Checkpoint]] = [{} for _ in reports]
        kept = None
        realisations = len(own.problem.chances) * (
            own.methods[0].outer.batch if agreed.is_random else 1
        )
        if self._options.resume and os.path.exists(self._file.path):
            with open_results(self._file.path) as file:
                if is_unchosen(plan) and (kept := stored_delta(file)) not in (None, agreed.delta):
                    plan.notes.append(f"the run keeps the inner.delta of {kept:g} that it had.")
                plan = with_delta(plan, kept or agreed.delta)
                check_same_run(file, plan, reports, self._options.output)
                plan.notes.extend(version_notes(file, plan, _library_name()))
            with open_results(source := self._file.adopt()) as file:
                shown_as = self._options.output + source.removeprefix(self._output)
                check_same_run(file, plan, reports, shown_as)
                self._since -= stored_seconds(file)
                for settings in own.methods:
                    self._read_checkpoints(file, shown_as, settings, checkpoints)
                self._logbook = own.problem.online and Logbook(plan, realisations, file)
        operated: list[Operated | None] = [None] * plan.size
        if own.problem.online:
            self._logbook = logbook = self._logbook or Logbook(plan, realisations, None)
            operated = [logbook.operated_by(agent) for agent in range(plan.size)]
            self._file.add(logbook.datasets())
        plan = with_delta(plan, agreed.delta)
        self.write_header(plan, reports, hosts)
        self._announce(plan, hosts, ranks, method_warnings(plan, agreed))
        shape = Shape(
            0 if own.is_dispatch else np.size(own.problem.x0),  # type: ignore[arg-type]
            max(method.recorded_samples for method in own.methods),
            own.problem.steps,
        )
        rows = sum(method.outer.iterations for method in own.methods)
        template = Template.make(shape, rows, [method.label for method in own.methods])
        return [
            Orders(self._output, template, plan.keep_agent_files, kept, *mine)
            for mine in zip(checkpoints, operated, strict=True)
        ]

    def write_header(self, plan: Plan, reports: list[Report], hosts: list[str]) -> None:
        header = make_header(plan, reports, hosts, _library_name())
        header.attributes |= self._wall_time()
        self._file.begin(header)
        self.began = True

    def _read_checkpoints(
        self,
        file: h5py.File,
        shown_as: str,
        settings: MethodSettings,
        checkpoints: list[dict[str, Checkpoint]],
    ) -> None:
        label, k = settings.label, self._file.iterations.get(settings.label, 0)
        if k > settings.outer.iterations:
            raise InputError(
                f"cannot resume {shown_as}: {label} has done {k} iterations, and "
                f"outer.iterations is {settings.outer.iterations}. Raise it to {k} or more."
            )
        if k:
            group = file["methods"][label]
            x, weights, clocks = (
                group["x"][k],
                group["next_regulariser"][k - 1],
                group["agent_clock"][k - 1],
            )
            batch = int(group["next_batch"][k - 1])
            ended = bool(group["converged"][k - 1]) or not batch
            x0, x1 = group["x"][:2]
            kept = group[record.KEPT][k - 1] if record.KEPT in group else None
            for agent, own in enumerate(checkpoints):
                x_bound = default_x_bound(x0[agent], x1[agent])
                state = State(x[agent].copy(), batch, float(weights[agent]), k, x_bound, ended)
                if kept is not None:
                    state = state._replace(kept=record.kept_bytes(kept[agent]))
                own[label] = Checkpoint(state, float(clocks[agent]))

    def _announce(
        self, plan: Plan, hosts: list[str], ranks: Sequence[int], warnings: list[str]
    ) -> None:
        say = self._console.say
        say(f"{plan.name}: {plan.size} agents, {len(plan.edges)} edges")
        for warning in warnings:
            say(f"warning: {warning}")
        for note in plan.notes:
            say(f"note: {note}")
        if 1 < len(set(ranks)) < plan.size:
            say(f"{len(set(ranks))} ranks; {_crossing(plan, ranks)} cross between them")
        if len(set(hosts)) > 1:
            say(f"{len(set(hosts))} hosts; {_crossing(plan, hosts)} cross the network")
        if self._file.path != self._output:
            say(f"{self._options.output} is finished, and stays as it is until this run is too")
        if self._options.resume and self._logbook and self._logbook.progress.steps:
            say(f"resuming after step: {self._logbook.progress.steps:.0f}")
        elif self._options.resume:
            done = ", ".join(f"{label} {k}" for label, k in self._file.iterations.items())
            say(f"resuming after iteration: {done}" if done else "nothing to resume: starting")

    def begin_method(self, settings: MethodSettings, reports: Reports) -> None:
        attributes = {"model": settings.model, "status": "interrupted"}
        first = Contents(attributes, record.measured(reports.records))
        blank = record.stored_row(
            reports._replace(quantities=record.blank_quantities(self._own, settings))
        )
        self._file.begin_method(settings.label, settings.outer.iterations, blank, first)

    def append(self, settings: MethodSettings, reports: Reports) -> None:
        row = record.stored_row(reports)
        self._file.append(row)
        self.made_progress = True
        x = describe_x(self._known.x_names, row["x"].mean(axis=0), ".5g", most=4)
        detail = f"{x}  F = {row['objective']:.7g}"
        k, total = self._file.iterations[settings.label], settings.outer.iterations
        is_last = k == total or row["converged"] or not row["next_batch"]
        self._console.progress(settings.label, k, total, detail, last=is_last)

    def tell_of_solve(self, text: str) -> None:
        self._console.aside(f"solving: {text}")

    def store_final(self, label: str, datasets: dict[str, Any]) -> None:
        self._file.add({f"final/{label}/{name}": value for name, value in datasets.items()})

    def begin_verdict(self, settings: MethodSettings, samples: int) -> Question | None:
        """This and `continue_verdict` say where to measure F next, until the method is ended."""
        with open_results(self._file.path) as file:
            label = settings.label
            history = History.read(file["methods"][label], self._file.iterations[label])
        self._inquiry: tuple[str, Inquiry[Verdict]] = (
            label,
            judge(history, settings, samples, self._known),
        )
        return self.continue_verdict(None)

    def continue_verdict(self, answer: Answer) -> Question | None:
        label, inquiry = self._inquiry
        try:
            return inquiry.send(answer)
        except StopIteration as end:
            self.verdicts[label] = end.value.verdict
            self._file.end_method(label, status="complete", **end.value._asdict())
            return None

    def fail_method(self, label: str, error: str) -> None:
        self._file.end_method(label, status="failed", error=error)

    def store_dispatch(self, reports: Reports) -> None:
        records = reports.records
        outcome: dict[str, Any] = record.allocation(reports) | {
            "mean_cost": records["objective"].sum(),
            "seconds": records["seconds"].max(),
        }
        settings, batch = self._own.methods[0], int(records["batch"][0])
        outcome["accuracy"] = settings.inner.inaccuracy
        if settings.recorded_samples < batch * len(self._own.problem.chances):
            outcome["batch"] = np.int64(batch)
        else:
            del outcome["batch_violation"]
        if self._logbook:
            outcome |= self._logbook.progress.as_stored() | {
                "cost_gap": max(outcome["cost_gap"], 0.0)
            }
        self._file.add({f"dispatch/{name}": value for name, value in outcome.items()}, "dispatch")

    def store_no_comparison(self, label: str, rival: str, why: str) -> None:
        self._file.add({f"not_compared/{label}/{rival}": why})

    def store_trace(self, trace: dict[str, Any], series: Sequence[dict[str, Any]]) -> None:
        """Each agent has its own `series`."""
        trace = trace | record.series_tables(series, len(trace["cost"]))
        self._file.add({f"trace/{name}": values for name, values in trace.items()})

    def store_plans(self, log: Floats, parcels: Sequence[dict[str, Parcel]]) -> int:
        """Returns how many to make next."""
        logbook = self._logbook
        assert logbook
        plans, self.made_progress = logbook.add(self._file.path, log, parcels), True
        done, total = int(logbook.progress.steps), logbook.all_steps
        detail = f"steps, up to plan {logbook.progress.latest_plans:,.0f}"
        self._console.progress("online", done, total, detail, last=done == total)
        return plans

    def complete(self) -> None:
        self._file.close("complete", Contents(self._wall_time()))
        if not self._options.quiet and self._console.caller != "notebook":  # which shows its own
            with open_results(self._file.path) as file:
                run = read_run(file, last_rows_only=True)
            self._console.table(summarise(run))
            if run.dispatch and (split := small_split(run)):
                self._console.table(split)
            if not self._console.caller:
                self._console.say(f"\nresults: {self._options.output}")
                self._console.say(f"as a spreadsheet: {export_command(self._options.output)}")

    def give_up(self, status: str, error: BaseException) -> None:
        """Mark the file. If even that cannot be written, it stays valid as `interrupted`."""
        self._console.end_progress()
        if self.began:
            with suppress(OutputError, InputError):
                cause = {"error": str(error), "failure": kind_of_failure(error)}
                self._file.close(status, Contents(cause | self._wall_time()))
        if self._file.drop_unless_of_use(self.made_progress):
            self._console.say(f"what is new is kept in {self._options.output}{BESIDE_FINISHED}")

    def _wall_time(self) -> dict[str, Any]:
        return {"wall_seconds": time.monotonic() - self._since}

    def release(self) -> None:
        if self._lock is not None:
            self._lock.release()
            self._lock = None


def _crossing(plan: Plan, homes: Sequence[object]) -> str:
    count = sum(homes[a] != homes[b] for a, b in plan.edges.tolist())
    return f"{count} of {len(plan.edges)} edges ({count / len(plan.edges):.0%})"


def _library_name() -> str:
    from agents_comm.library import library_name  # only once MPI is known to load

    return library_name()
