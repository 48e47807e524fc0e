"""For each output table, the kernel that writes its rows."""
