"""Gathers the ranges of a tag that stands still, and notices when it moves on."""
