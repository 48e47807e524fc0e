"""Delta and Iceberg tables: which files a version has, and what their rows mean. Only the launcher reads the logs."""
