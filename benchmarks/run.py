"""Run the benchmarks, or those that are named: python benchmarks/run.py [NAME ...]"""

import sys

import kernel
import proofs
import whole_job

BENCHMARKS = {"kernel": kernel.main, "proofs": proofs.main, "job": whole_job.main}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(f"the benchmarks are: {' '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
