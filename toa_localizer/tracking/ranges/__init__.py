"""A tracker's correction by ranges, and what it learns about their links."""
