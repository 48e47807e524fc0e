"""`graphcore verify`. With `run` it shares the reading of files and the Beam skeleton, and nothing that comes after.

A fault in shared code would change the input and the output alike, and pass. So rows are screened, numbered, shuffled
and grouped here a second time, with NumPy, Arrow and SciPy.
"""
