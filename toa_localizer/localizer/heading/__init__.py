"""Where a body's heading comes from: the ranges, a user, or the time before a pause."""
