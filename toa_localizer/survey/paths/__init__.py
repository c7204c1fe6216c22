"""Paths with each link's lasting error: for the smoother, and for the walls in a survey."""
