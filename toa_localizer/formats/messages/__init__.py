"""ROS messages and topic names, whether they come from rclpy or from a bag."""
