"""The command line: flags, progress and printing. It starts in `app.py`."""
