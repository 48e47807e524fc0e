"""How our pipelines run on Beam: runners, their common skeleton, and threads for a local run."""
