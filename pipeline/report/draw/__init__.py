"""`graphcore draw`: make an SVG or PNG picture of one graph of an input.

`request` checks the flags, and `graph_rows` reads the graph's rows. `command` analyses the rows, and `scenes` turns the
results into a `Scene`: a NetworkX graph whose attributes say how each vertex and edge looks. `network` and `outage` add
the one-way arrows, the supplies and the failures. The vertices get their positions from the user's coordinates (`maps`)
or from the library's `algorithms.drawing`. `rendering` draws the scene.
"""
