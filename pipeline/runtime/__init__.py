"""How our jobs run on Beam: the steps that they are made of, the launcher, and threads for a local run."""
