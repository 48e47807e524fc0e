"""Depth-first search, and what it finds: components, blocks, st-orders and paths."""
