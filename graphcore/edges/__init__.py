"""Turns an Arrow table with the user's own column names and types into an edge table. Files and the library share it.

`columns` finds which columns hold the graph id, the ends and the attributes, and `id_types` chooses one type for each
sort of id across all the inputs. `filtering` then blanks the rows that fail the `conditions` of the option `where`,
`graph_rows` expands rows that hold whole graphs into a row for each edge, and `edge_table` renames and casts the
columns. `operations` and `sequences` decode the columns of a change feed, and `scenario_rows` reads tables of
scenarios. `nesting`, `list_views` and `fast_arrays` are helpers for Arrow arrays.

Throughout the package, a parameter `where` is text that names a table or a column in error messages, such as
"column 'src' of a.parquet". It has nothing to do with the option of that name.
"""
