"""Replay: rolling-horizon planning over a stream of lots, simulated beside dispatching.

At each decision `knowledge.py` says what would be known, `planner.py` plans with that alone, and
`execution.py` carries the plan out against the true arrivals. `run.py` holds the loop. The package
is not called `replay`, since that would hide the function `cpbatch.replay`.
"""
