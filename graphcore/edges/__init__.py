"""From users' graphs and tables to batches of coded edges, and the chunks in which those are shuffled."""
