# The localizer's parameters at their defaults. Copy this file, and pass it as params:=FILE to a
# launch file or as --config FILE to toa-localizer. docs/node.md has each one's bounds.
/**/toa_localizer:
  ros__parameters:
    # The site. Paths are relative to the folder that you start in.
    anchors: ""
    tags: ""                    # Places tags on one robot, whose pose is then reported.
    tag_heights: ""             # A table of tag,z for independent tags at other heights.
    state_file: ""              # Keeps the pose and what was learned for the next start.
    # initial_yaw: 0.0          # The robot's heading at the start, in radians.
    # height: 0.3               # The tag's z. Set it whenever you know it.
    side: below                 # Without a height: the tag's side of anchors in one plane.

    # Where the ranges are. Known message types need only the topic. Keep ids in quotes.
    topic: ""                   # Empty is `ranges`. A pattern such as /uwb/{anchor}/range works.
    anchor_field: ""            # Such as nodes[].id
    range_field: ""             # Such as nodes[].dis
    tag_field: ""
    valid_field: ""
    variance_field: ""
    sigma_field: ""
    unit: ""                    # m, cm or mm; for differences and arrivals also s, ns, ps or ticks.
    tag: ""                     # Use this tag only.
    share: ""                   # This node's part of a fleet, such as 2/6.
    tag_timeout: 300.0          # Seconds of silence after which a tag is retired.

    # The live view. See docs/fleet.md.
    serve: ""                   # [HOST:]PORT
    map: ""                     # A Nav2 map.yaml, for the floor plan.

    # Time differences or times of arrival, in place of range_field. See docs/differences.md.
    difference_field: ""
    reference_field: ""
    arrival_field: ""
    flip_sign: false

    # An altimeter, in place of a height.
    altimeter: ""               # Its topic.
    altimeter_offset: 0.0       # Added to a rangefinder's reading to give the tag's z.
    altimeter_field: ""         # For types other than Range and FluidPressure.
    altimeter_kind: ""          # height, range, altitude or pressure.
    altimeter_unit: ""

    # An IMU, which gives one tag a heading. See docs/sensors.md.
    imu: ""                     # Its topic.
    gyro_unit: ""               # rad/s or deg/s.

    # A flight controller, and the site's place on the earth. Read docs/flight.md first.
    mavlink: ""                 # udp:HOST:PORT or DEVICE[:BAUD].
    # bearing: 90.0             # Degrees clockwise from north to the site's x axis.
    mavlink_height: false       # Whether the flight controller fuses our z.
    mavlink_yaw: false          # Whether it fuses our yaw.
    ground_check: false         # Checks the origin, the bearing and our yaw, and sends no pose.
    # origin_latitude: 47.3977
    # origin_longitude: 8.5456
    origin_altitude: 0.0        # Above the ellipsoid, for ~/fix.
    # origin_elevation: 408.0   # Above sea level, for the flight controller.
    hover: false                # The vehicle flies, and never stands. mavlink implies it.

    # Estimation.
    model: radio                # Or paper: noise that averages away, and nothing else.
    method: noise-est-lin
    # sigma: 0.05               # Noise of one range. Measured unless it is set.
    # link_error: 0.1           # Error that does not average away. Learned unless it is 0.
    max_range: 1000.0
    pose_rate: 20.0
    min_stop: 2.0               # Seconds.
    stop_tolerance: 0.05        # Metres that ranges may wander during a stop.

    # Frames.
    map_frame: map
    odom_frame: ""              # Empty is the odometry's own.
    base_frame: ""              # With it and no tags file, the tags' places come from the URDF.
    tag_frame: uwb_tag
    tf: odom                    # odom: the tags' frames and map -> odom. Or tags, or none.
    transform_tolerance: 1.0    # Seconds by which map -> odom is dated ahead.
    transform_timeout: 10.0     # Seconds without usable ranges until it stops.
    as_amcl: false              # Offers amcl_pose and AMCL's services too.
