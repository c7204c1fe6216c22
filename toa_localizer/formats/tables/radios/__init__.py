"""Where a table keeps what the radios measured, and how that is read."""
