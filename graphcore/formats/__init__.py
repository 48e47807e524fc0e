"""Text formats that hold whole graphs."""
