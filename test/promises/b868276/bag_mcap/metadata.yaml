rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 200000000
  files:
  - duration:
      nanoseconds: 200000000
    message_count: 5
    path: bag_mcap.mcap
    starting_time:
      nanoseconds_since_epoch: 100000000000
  message_count: 5
  relative_file_paths:
  - bag_mcap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 100000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 3
    topic_metadata:
      name: /ranges
      offered_qos_profiles: ''
      serialization_format: cdr
      type: toa_localizer/msg/RangeArray
      type_description_hash: 
        RIHS01_1b22dbffd714e4f87bf5bf615e7015f935b3ef909e2ad40d3c9dfd80765fbebc
  - message_count: 2
    topic_metadata:
      name: /odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  version: 8
