"""Problems as a planner keeps them: CSV tables, a workbook or data frames, in clock time.

Reading passes through these forms. `problem_builder.py` drives all but the first conversion:

    file or frame -> Sheet     sheets.py        a grid of cells
    Sheet -> Table             table.py         the header found, and its columns identified
    Table -> entries           row_parsing.py   a dict for each job, machine ..., in clock time
    entries -> entries         routes.py        each lot given the steps that it has left
    entries -> periods         periods.py       every time as a whole number of periods
    periods -> ProblemData     checking/validation.py, as for a JSON file

`columns.py` lists the tables and their columns. `cells.py`, `datetimes.py`, `time_values.py` and
`recurring_windows.py` parse single cells. `tool_groups.py` replaces groups by their machines, and
`running_waits.py` carries over the waits that finished steps opened. `writing.py` goes the other
way, and `schedules.py` reads a schedule that a planner has edited.
"""
