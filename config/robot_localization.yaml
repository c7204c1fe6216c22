# The localizer as one input of robot_localization's EKF, which then sends map -> odom.
# docs/navigation.md has the commands.
toa_localizer:
  ros__parameters:
    tf: tags                    # Only one node may send map -> odom.
    pose_rate: 1.0              # The EKF takes poses as independent, which close ones are not.

ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    publish_tf: true
    transform_time_offset: 0.2
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: map

    # The order is x, y, z, roll, pitch, yaw, their six rates, and three accelerations.
    odom0: odom
    odom0_config: [false, false, false, false, false, false,
                   true, true, false, false, false, true,
                   false, false, false]

    # While the heading is unknown, its variance says so. The EKF applies no lever arm: give the
    # localizer a tags file, and the pose is base_link's.
    pose0: toa_localizer/pose
    pose0_config: [true, true, false, false, false, true,
                   false, false, false, false, false, false,
                   false, false, false]
    pose0_differential: false
    pose0_queue_size: 5

    # A pose is stamped with its last range, which may be older than the last odometry.
    smooth_lagged_data: true
    history_length: 2.0
