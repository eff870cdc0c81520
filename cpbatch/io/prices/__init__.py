"""Electricity prices, as exchanges export them and as utilities publish their tariffs.

tariffs.py           what the readers return, and its conversion to a price for each period
json_feeds.py        the reader for JSON: aWATTar, Nord Pool and OpenEI
price_tables.py      the reader for CSV files, worksheets and data frames, which uses
table_layout.py      ... to find the header and the columns, and
timestamps.py        ... to find how long each dated price holds
unit_and_column.py   the two choices that a file may leave to the user
"""
