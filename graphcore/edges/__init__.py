"""Edge tables: which columns hold what, the types of ids, attributes, and rows that hold whole graphs."""
