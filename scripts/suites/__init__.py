"""The benchmark suites. Each prints a row for each problem, and then its summary."""
