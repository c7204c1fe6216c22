"""The messages of the drivers that we know, with the fields that their own definitions give them.

docs/radios.md names the repositories. A field's type is written once for the names that follow it.
"""

import re

import numpy as np
from bags import typestore
from rosbags.interfaces import Nodetype

_LINKTRACK = "uint32 local_time system_time; float32 voltage"
_MOTION = "float32[3] angle_3d; float32[4] quaternion; float32[3] imu_gyro_3d imu_acc_3d"
_DECAWAVE = """max_noise std_noise first_path_amp1 first_path_amp2 first_path_amp3 max_growth_cir
    rx_pream_count first_path; float64 channel; int32 prf; float64 datarate;
    int32 preamble_length pac_size"""
_POZYX = """int32 origin_id; int16 origin_type; int32 destination_id; int16 destination_type;
    int32 range ts seq; float64 rx_power channel datarate; int32 prf preamble_length;
    float64 tx_gain angle"""
GTEC = {
    "Ranging": "int16 anchor_id tag_id; int32 range seq; float64 rss error_estimation",
    "GenericRanging": "int16 anchor_id tag_id; int32 range seq; float64 rx_power",
    "DWRanging": f"int16 anchor_id tag_id; int32 range rawrange seq {_DECAWAVE}",
    "UWBRanging": f"""int16 anchor_id tag_id; int32 range rawrange bias_correction seq {_DECAWAVE};
        float64 error_estimation""",
    "PozyxRanging": _POZYX,
    "PozyxRangingWithCir": f"{_POZYX}; int16[] cir",
}
FIELDS = {
    **GTEC,
    "LinktrackNode2": "uint8 role id; float32 dis fp_rssi rx_rssi",
    "LinktrackNode5": "uint8 role; uint32 id; float32 dis fp_rssi rx_rssi",
    "LinktrackTag": "uint8 role id; float32[3] pos_3d; float32[8] dis_arr",
    "LinktrackNodeframe2": f"""uint8 role id; {_LINKTRACK}; float32[3] pos_3d eop_3d vel_3d;
        {_MOTION}; LinktrackNode2[] nodes""",
    "LinktrackNodeframe3": f"uint8 role id; {_LINKTRACK}; LinktrackNode2[] nodes",
    "LinktrackNodeframe5": f"uint8 role; uint32 id; {_LINKTRACK}; LinktrackNode5[] nodes",
    "LinktrackAnchorframe0": f"uint8 role id; {_LINKTRACK}; LinktrackTag[] nodes",
    "LinktrackTagframe0": f"""uint8 role id; {_LINKTRACK}; float32[3] pos_3d eop_3d vel_3d;
        float32[8] dis_arr; {_MOTION}""",
    "SingleRangeBeaconObservation": "float64 range; int32 id",
    "ObservationRangeBeacon": """std_msgs/Header header; geometry_msgs/Pose sensor_pose_on_robot;
        float64 min_sensor_distance max_sensor_distance sensor_std_range;
        SingleRangeBeaconObservation[] sensed_data""",
    "BeaconDistance": "uint8 address_hedge address_beacon; float64 distance_m",
    "UWBRange": """std_msgs/Header header; string anchor_id; float64 range std_dev rssi fpp;
        bool is_nlos""",
    "UWBMultiRange": "std_msgs/Header header; UWBRange[] ranges",
    "RangeArray": "float32[] ranges; bool[] valid los",
    # These two go on with timestamps, powers and places, which we do not read.
    "RangeStamped": """std_msgs/Header header; float32 range; uint64 from_id to_id;
        float32 covariance""",
    "UwbRange": """std_msgs/Header header; uint16 msgId; uint8 requester_id responder_id;
        int8 requester_idx responder_idx; uint8 range_status antenna; uint16 stopwatch_time;
        float32 distance coarse_range filtered_range distance_err coarse_range_err
        filtered_range_err distance_dot distance_dot_err""",
    # Time differences, and times of arrival. Some go on with fields that we do not read.
    "Tdoa": "std_msgs/Header header; int32 idA idB; float32 data",
    "TypeHeader": "uint32 vendor_id; uint64 device_id; uint32 context_id; uint16 sequence_id",
    "TypeTimestamp": "int64 elapsed_nsec",
    "TypeRemotePoint": """uint8 included_terms; uint32 id; uint8 position_reference_frame;
        float64 position1 position2 position3; uint8 num_position_components;
        float64[] position_covariance""",
    "MeasurementTdoa2Tx1Rx": """TypeHeader header; TypeTimestamp time_of_validity;
        TypeRemotePoint tx1_position_and_covariance tx2_position_and_covariance;
        float64 obs variance; uint8 error_model; uint16 num_error_model_params;
        float64[] error_model_params; uint8 num_integrity""",
    "AnchorScan": "std_msgs/Header header; int32[] AnchorID; float64[] x y z tdoa_of_anchors",
    "Measurement": "uint64 rxId ts; float64 toa",
    "Sample": "builtin_interfaces/Time hts; uint64 txId seq; Measurement[] meas",
    "Toa": "uint64 ts rxId txId seq",
    "TDoAAnchor": """string ip_address address; int32 frame_sn; string target mac payload;
        bool meas_valid; float64 stamp variance""",
    "TDoAMeas": "builtin_interfaces/Time stamp; TDoAAnchor[] measurements",
}


class Drivers:
    """Makes their messages, in a package `d`. GTEC's fields are in camel case in ROS 1."""

    def __init__(self, ros1=False):
        self._ros1 = ros1
        self.store = typestore({f"d/msg/{name}": self._text(name) for name in FIELDS}, ros1)

    def make(self, name, **values):
        """The fields that are not given are zero. A list holds the fields of its messages."""
        given = {self._spelled(name, key): value for key, value in values.items()}
        return self._value((Nodetype.NAME, f"d/msg/{name}"), given)

    def _text(self, name):
        groups = map(str.split, FIELDS[name].split(";"))
        return "\n".join(f"{k} {self._spelled(name, key)}" for k, *keys in groups for key in keys)

    def _spelled(self, name, key):
        if not (self._ros1 and name in GTEC):
            return key
        return re.sub("_(.)", lambda match: match[1].upper(), key).replace("Cir", "CIR")

    def _value(self, description, given):
        node, detail = description
        if node == Nodetype.NAME:
            fields, given = dict(self.store.fielddefs[detail][1]), given or {}
            assert given.keys() <= fields.keys()
            values = {key: self._value(own, given.get(key)) for key, own in fields.items()}
            return self.store.types[detail](**values)
        if node == Nodetype.BASE:
            return given or ("" if detail[0] == "string" else 0)
        (item, size), given = detail, given or []
        if item[0] == Nodetype.NAME:
            return [self._value(item, own) for own in given]
        return np.array(given + [0] * (size - len(given)), item[1][0])
