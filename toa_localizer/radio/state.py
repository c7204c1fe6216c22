"""The layout of the state vector. Every index into a state or its covariance is named here.

    | x y z yaw | offset scale curve | four rates | errors of anchors and links ...
    |   POSE    |        BIAS        |   RATES    |
    |         POSE_AND_BIAS          |
    |                     CORE                    |

A fit and the tracker both report POSE_AND_BIAS. Only the tracker has the rates. Lengths are in
metres, angles in radians, and the position is about the site's origin.
"""

X, Y, Z, YAW = range(4)
XY, POSITION, POSE = slice(X, Z), slice(X, YAW), slice(X, YAW + 1)
POSE_SIZE = POSE.stop

# The bias that all ranges share; `range_model` defines its terms.
OFFSET, SCALE, CURVE = range(POSE.stop, POSE.stop + 3)
BIAS = slice(OFFSET, CURVE + 1)
POSE_AND_BIAS = slice(X, BIAS.stop)
ESTIMATE_SIZE = POSE_AND_BIAS.stop

# Without odometry, the rates are the pose's derivatives, in its order.
RATES = slice(BIAS.stop, BIAS.stop + POSE_SIZE)
VX, VY, VZ, YAW_RATE = range(RATES.start, RATES.stop)
VELOCITY_XY, VELOCITY = slice(VX, VZ), slice(VX, YAW_RATE)
# With odometry, the same entries hold its errors: the relative ones of distances and of turns, and
# the heading's drift per metre and per second.
DISTANCE_ERROR, TURN_ERROR, DRIFT_PER_METRE, DRIFT_PER_SECOND = range(RATES.start, RATES.stop)

CORE = slice(X, RATES.stop)
CORE_SIZE = CORE.stop

# A fit has no rates. The errors that its links share follow the bias.
SHARED_ERRORS = slice(ESTIMATE_SIZE, None)


def free_axes(planar: bool) -> slice:
    """The coordinates of the position that are estimated: with a known height, x and y."""
    return XY if planar else POSITION
