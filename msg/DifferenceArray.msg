# The time differences of arrival of one tag at one time: one, or those of a whole round.

std_msgs/Header header   # A stamp of zero stands for the time of arrival. The frame may be the tag's.
string tag               # May be empty where there is only one tag.
DifferenceMeasurement[] differences
