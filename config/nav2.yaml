# The localizer in AMCL's place, for those who start each node themselves. localization_launch.py
# needs none of this: see docs/navigation.md.
/**/toa_localizer:
  ros__parameters:
    map_frame: map              # Nav2's global_frame. The anchors must be given in this frame.
    tf: odom
    transform_tolerance: 1.0    # As AMCL's.
    as_amcl: true

# What Nav2's localization_launch.py starts, less AMCL.
/**/map_server:
  ros__parameters:
    frame_id: map
    topic_name: map

/**/lifecycle_manager:
  ros__parameters:
    autostart: true
    node_names: [map_server]
