"""Table feeds: from a database's or a lake's changes to the rows that its table has.

`layout` finds the columns, `events` makes one *change* of each old and each new row, `replay` finds the rows that they
leave, and `effects` sends those to their graphs. Edge feeds, whose changes name an edge of one graph, are in
`batches/feeds.py`.
"""
