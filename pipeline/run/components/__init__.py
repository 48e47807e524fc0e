"""`--split-components`: bring the rows of each connected component to one worker, without any that sees them all."""
