"""Parsers for single cells, which tables and prices share.

basic.py               text, lists of names, yes or no, numbers and powers
masses.py              sizes and capacities in kg, t and the like
datetimes.py           dates and lengths of time
time_values.py         those as exact times, which know the safe way to round them
recurring_windows.py   shifts and a tariff's hours, such as "Mon-Fri 06:00-22:00"
"""
