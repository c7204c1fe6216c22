"""The library's entry points, `Localizer` and `locate`, and what they keep for each body.

Nothing here or below reads a clock or does I/O, so the node and the command give the same poses.
"""
