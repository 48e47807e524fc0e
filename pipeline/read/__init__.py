"""From the input paths to edge tables: list the files, survey them, plan the tasks, and read."""
