"""What a planner gets: a page, a workbook, tables, and the same plots for notebooks."""
