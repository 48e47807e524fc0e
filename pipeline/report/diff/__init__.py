"""`graphcore diff`: a job that compares two output folders, and its report."""
