"""The estimators of Zeng et al. Arrays in, arrays out: no ids, clocks or files.

The solvers are written over lanes. A lane is a float for one window and an (N,) array for a batch,
so one piece of arithmetic serves both: on ten anchors plain floats beat numpy's cost per call,
and a batch vectorizes over its windows.
"""
