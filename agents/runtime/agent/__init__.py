"""What every agent does, in this order:

- `start.py`: it opens its private files, assembles its methods and checks its own problem;
- `orders.py`: the leader tells it where to begin or resume;
- `worker.py`: it iterates, and fills in a record of each iteration with `notes.py`;
- `operator.py`: online, it carries its plans out;
- `bill.py`: it puts a schedule before the judge, beside charging on arrival;
- `evaluation.py`: in between, it does its share of measuring F;
- `probing.py` and `stress.py`: it answers the verdict's questions;
- `final_share.py`: at the end, it finds its p at the final x.
"""
