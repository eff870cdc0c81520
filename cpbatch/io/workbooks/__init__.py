"""Spreadsheet files, read into grids of cells from which no value has vanished.

grid.py       what every reader fills: cells, merged ranges and hidden rows
formats.py    the entry point, which tells the format from the file's content
xlsx.py, xlsb.py, xls.py, ods.py      a reader for each format
package.py    the zip container of all but .xls

python-calamine reads all four formats, but gives an error cell as an empty one and knows no hidden
rows. So it supplies only the values of .xlsb, for which there is no other maintained library.
"""

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
