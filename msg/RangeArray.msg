# The ranges that one tag took at one time: one, or one for each anchor.

std_msgs/Header header   # A stamp of zero stands for the time of arrival. The frame may be the tag's.
string tag               # May be empty where there is only one tag.
RangeMeasurement[] ranges
