"""One window of ranges to one pose, with no initial guess.

Each link is summarized, the paper's first step initializes, Gauss-Newton refines, and the
hypotheses that remain are weighed.
"""
