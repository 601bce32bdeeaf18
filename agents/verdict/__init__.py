"""Says whether a method's final x is the answer, how far off it is, and why.

The agents only measure: given a `Probe`, they return a `Measurement` of F (`measurement.py`). All
reasoning is the leader's, written as generators that yield questions and are sent answers.
`slope.py` says what one measurement means for x. `smooth.py` follows F down to the nearest
minimiser, or `kinked.py` where F has kinks. `sampling_error.py` tells, from the run's `history.py`,
how far from it the batches' noise alone would leave x. `judge.py` compares the two, `causes.py`
looks for the cause of a gap, and `rare_events.py` for what the samples lack. `remarks.py` puts all
that in words.
"""
