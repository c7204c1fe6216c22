"""What is assumed of radios, wheels and altimeters until they show otherwise, and why.

The stop's fit, the filter and the whole-recording solver all take their priors from here. Each is
a standard deviation unless it says otherwise. `Calibration` has those that a user's file replaces,
and `link_errors` the kinds of link.
"""

import numpy as np

# --- Ranges ---

# Metres. The noise of a DW1000 in clear sight.
DEFAULT_NOISE = 0.05
# Metres. The error of a clear link that does not average away, as public DW1000 recordings have it.
LINK_ERROR = 0.1
# The share of its variance that belongs to the anchor, and so is the same for all tags on a body.
ANCHOR_SHARE = 0.5
# An anchor's constant delay, in link errors. Makers trim it to centimetres, and modules that nobody
# has trimmed are off by decimetres. Either is as likely.
TRIMMED_DELAY = 0.5
UNTRIMMED_DELAY = 2.0
# The same for a fit that has one prior for both: their geometric mean.
USUAL_DELAY = (TRIMMED_DELAY * UNTRIMMED_DELAY) ** 0.5
# Untrimmed radios have so many times the offset's and the scale's error of a `Calibration`.
UNTRIMMED_OFFSET = 4.0
UNTRIMMED_SCALE = 5.0
# Metres. Delays change with the radios' temperature, so a learned one is never surer than this.
DELAY_DRIFT = 0.02
# The share that is the link's own multipath, and the metres over which that changes: the length of
# a pulse of 500 MHz. The rest of what a fit sees is the anchor's delay.
MULTIPATH_SHARE = 0.2
MULTIPATH_LENGTH = 0.6
# Metres over which an anchor's own error changes, as its antenna is seen from another side.
ANCHOR_LENGTH = 5.0
# A turn on the spot changes those errors as the way of a point this many metres from the axis does.
TURN_RADIUS = 0.2
# Radios smooth their ranges, which hides fast fading from the measured noise. It has this share of
# the link error's variance. It is noise in motion, and stays as it is at a stop.
FADING = 0.5

# --- Odometry ---

# The relative errors of its distances and of its turns, and its heading's drift in radians per
# metre and per second. They allow for a wheel of the wrong size and for a cheap gyro.
ODOMETRY_ERRORS = np.array([0.12, 0.1, 0.03, 0.005])
# At even odds the wheels have about the size that is set.
USUAL_WHEEL_ERROR = 0.015
# Tyres wear and loads change, so a learned size is never surer than this.
WHEEL_DRIFT = 0.005
# The variance that wheels gather per metre or radian: good encoders, a usual floor, and slipping.
WHEEL_SLIP = np.array([0.004, 0.028, 0.2]) ** 2
# The same for a camera, a lidar or legs. The ranges cannot tell a slight drift from their own
# errors, so none is taken to be better than wheels on a usual floor. A gyro helps their heading.
SPATIAL_SLIP = np.array([0.028, 0.075, 0.2]) ** 2
SPATIAL_YAW_SLIP = np.array([0.01, 0.028, 0.2]) ** 2
# The last of those may also have failed. It then gathers this variance a second in x and y,
# whatever it reports.
FAILING = 0.6**2
# Metres that wheels scrub sideways in a turn of one radian.
SCRUB = 0.1
# The variance per second of a robot that stands. It may be nudged, so its pose stays open.
CREEP = 0.003**2

# --- Altimeters ---

# Metres by which a floor is uneven and a rangefinder is off, and over which that changes.
UNEVEN_FLOOR = 0.03
FLOOR_LENGTH = 2.0
# Metres by which a barometer drifts in the first second, as in a room with doors and rotors.
BAROMETER_DRIFT = 0.07

# --- IMUs ---

GRAVITY = 9.81

# The biases of a cheap accelerometer (m/s^2) and of a cheap gyro (rad/s) at the start, and how far
# they drift in the first second as they warm up. In an hour that is 6 mg, and 0.7 degrees a second.
FORCE_BIAS, RATE_BIAS = 0.3, 0.02
FORCE_DRIFT, RATE_DRIFT = 0.001, 0.0002

# The errors beyond their scatter, as the m/s and the radians that they add in the first second: of
# a good IMU on a rigid mount, of a usual one, and of one that is hardly of use or has failed.
FORCE_NOISES = np.array([0.02, 0.1, 0.7])
RATE_NOISES = np.array([0.001, 0.003, 0.02])

# The share of a turn by which a gyro's scale and axes are off.
RATE_SCALE = 0.01
