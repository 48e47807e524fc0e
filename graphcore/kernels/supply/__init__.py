"""Who has supply, and who loses it when lines and vertices fail."""
