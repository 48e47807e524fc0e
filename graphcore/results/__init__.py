"""The output tables: how they are declared, and how a batch of graphs becomes their rows."""
