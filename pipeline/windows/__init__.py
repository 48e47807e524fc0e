"""Windows of time, and what cumulative ones remember of each graph."""
