"""`graphcore summary`: what is in an output folder."""
