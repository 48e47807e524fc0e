"""The commands that show results to people, or copy them: `summary`, `draw` and `latest`."""
