"""`--split-components`: bring the rows of each connected component to one worker, without any that sees them all.

Rounds of contraction give all the vertices of a component the same number, its *tag*. Its rows are grouped by that.
"""
