"""What `locate` and `track` tell the user at the end: what went wrong, and how they scored."""
