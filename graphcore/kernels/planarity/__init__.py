"""The PQ-tree, the planarity test on it, and the proofs of its verdicts."""
