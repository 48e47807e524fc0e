"""Positions for a graph's vertices, for `planar_layout` and the command `draw`.

`layout` takes each component through the steps: a first drawing by `stress`, one without crossings by `embedding`, and
a better one by `relaxation`. A position is a complex number, x + iy, and `place` is an array with one for each vertex.
`ends` has two rows, with the vertices of one edge in each column. `effort`, from 0 to 1, scales the work.
"""
