"""Edge tables as batches of codes, grouped by graph, and the chunks and buckets in which they are shuffled."""
