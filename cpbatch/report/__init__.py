"""What a planner gets from a result: a page, a workbook, CSV tables, and plots for notebooks."""
