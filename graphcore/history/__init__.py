"""What cumulative windows remember of graphs and of a table's keys. A stream's folder keeps it, or a runner's state."""
