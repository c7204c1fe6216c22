"""An altimeter: what is under it, whether the ranges bear it out, and its place in the filter."""
