"""The records of the problem file and the result file; objectives and measures."""
