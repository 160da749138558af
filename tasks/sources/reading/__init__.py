"""One general reader: bytes to rows of cells, cells to a table, a table to a kind's rows."""
