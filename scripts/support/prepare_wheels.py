"""Makes the ROS 2 wheels in this environment fit to build on.

Their CMake files name include folders of the machine that built them, and they lack tf2_msgs,
whose one message is written as a package into the folder given.
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy

TF2_MSGS = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    "package.xml": """<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The message of /tf, which the wheels lack.</description>
  <maintainer email="maintainers@toa-localizer.invalid">The toa_localizer developers</maintainer>
  <license>Apache-2.0</license>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
}


def update(path: Path, text: str) -> None:
    """Leaves an unchanged file alone, so that nothing is built again."""
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def main() -> None:
    includes = {
        r"/numpy/_?core/include": numpy.get_include(),
        r"/include/python3\.\d+": sysconfig.get_path("include"),
    }
    for path in Path(sys.prefix).glob("share/*/cmake/*.cmake"):
        text = path.read_text()
        for ending, folder in includes.items():
            text = re.sub(rf'(?<=[";])/[^";\n]*{ending}(?=[";])', folder, text)
        update(path, text)
    for name, text in TF2_MSGS.items():
        update(Path(sys.argv[1], "tf2_msgs", name), text)


if __name__ == "__main__":
    main()
