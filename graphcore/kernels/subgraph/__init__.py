"""Maximal planar subgraphs."""
