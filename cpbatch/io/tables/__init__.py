"""A problem as a planner keeps it: CSV tables, a workbook or data frames, in clock time."""
