"""One run, from a user's request to a checked result. It starts in `run.py`."""
