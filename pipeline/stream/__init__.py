"""`graphcore stream`: watch for edge files, and publish each window when it closes."""
