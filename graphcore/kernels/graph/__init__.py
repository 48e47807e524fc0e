"""From rows to a graph: numbering vertices, sorting edges, and building adjacency lists."""
