"""`graphcore draw`: one graph of an input as a picture."""
