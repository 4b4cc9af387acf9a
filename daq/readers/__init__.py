"""Readers of other programs' logs.

`formats` chooses the reader. Text files and sheets become a `Grid` of cells, which `tabulate` makes into a `Table`:
it finds the `pattern` of the data, the `layout` of the headings above them, and the `data_rows` below.
"""

from daq.readers.formats import read_table

__all__ = ["read_table"]
