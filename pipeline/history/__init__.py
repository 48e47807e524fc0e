"""What cumulative windows remember of each graph, kept so that a window costs only what it touches."""
