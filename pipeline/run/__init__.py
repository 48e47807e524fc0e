"""`graphcore run`: the batch job."""
