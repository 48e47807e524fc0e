"""What follows from the blocks and their embeddings: faces, rings and classes.

`plane` joins the blocks' embeddings, and traces the faces. `basis` gives a block's rings, which are a minimum cycle
basis. If the block is not outerplanar, `shortest` searches for them, in the smaller graph that `chains` makes of the
block, with a `heap`. `classes` says whether a graph is outerplanar, series-parallel or triconnected.
"""
