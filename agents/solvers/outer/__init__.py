"""The outer iteration.

`iteration.py` is the paper's: draw a batch, solve it, and step. From the solved batch, `step.py`
makes the local models that every way to take a step starts from. There are three such ways:

- `paper.py`: minimise the models once, with the ρ or η that was stated;
- `adaptive.py`: try the step out, and adapt ρ;
- `bundle.py`: where F has kinks, go on by cutting planes.

`stopping.py` says whether `tolerance` is met, and `batch_size.py` when the batch must grow.
"""
