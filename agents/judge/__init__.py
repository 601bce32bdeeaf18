"""What a given p costs, and how far it breaks each constraint as it was stated.

Every schedule that is printed goes through here. It is plain arithmetic, which uses nothing of the
programs that solvers see, and so it checks those too. It is measurement, and steers nothing.

- `schedule.py`: a schedule, and what a solver has certified of it;
- `own.py`: an agent's costs by their parts, and its own constraints;
- `port_sums.py` adds the schedules up over the spanning tree, and at its root `shared.py` judges
  the total, the named limits, the meters and the lines;
- `together.py` does all that for a rank's agents, and `certificate.py` holds it against the solver.
"""
