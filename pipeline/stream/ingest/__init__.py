"""Take new files into a stream: find them, copy their rows, and commit that in the journal."""
