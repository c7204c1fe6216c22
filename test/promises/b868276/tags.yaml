# Two tags on one robot, in metres in the frame of its odometry's child, usually base_link.
version: 1
tags:
  front: [0.3, 0.0, 0.3]
  rear: [-0.3, 0.0, 0.3]
