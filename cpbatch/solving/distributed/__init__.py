"""Running one method on a Dask cluster or an executor. It starts in `rounds.py`."""
