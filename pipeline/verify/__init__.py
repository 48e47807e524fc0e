"""`graphcore verify`. The checks use NumPy, Arrow and SciPy, and none of the algorithms whose results they check."""
