"""What users' files and drivers hold, one format a module, read into the same few records."""
