"""Tables with a log, such as Delta's and Iceberg's, in which only some of the files count."""
