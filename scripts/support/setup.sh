# Sourced by the scripts. Everything that they install or build goes into .workspace.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
workspace=${TOA_WORKSPACE:-$root/.workspace}
export PIP_DISABLE_PIP_VERSION_CHECK=1

fail() {
  echo "error: $*" >&2
  exit 1
}

# quietly WHAT COMMAND...: shows the command's output only if it fails.
quietly() {
  local what=$1 log=$workspace/setup-$$.log
  shift
  mkdir -p "$workspace"
  touch "$workspace/COLCON_IGNORE"
  echo "$what ..." >&2
  "$@" >"$log" 2>&1 || { tail -n 40 "$log" >&2; fail "$what failed; all output is in $log"; }
  rm "$log"
}

# environment NAME PYTHON REQUIREMENTS [VENV_OPTION]: makes or updates .workspace/NAME.
environment() {
  local folder=$workspace/$1 wanted
  wanted=$({ "$2" -VV; echo "$folder"; cat "$root"/scripts/requirements/*.txt; } | cksum)
  [ "$(cat "$folder/.made-from" 2>/dev/null)" = "$wanted" ] && return
  quietly "Making the $1 environment (needs python3-venv)" "$2" -m venv --clear "${@:4}" "$folder"
  quietly "Installing $3" "$folder/bin/python" -m pip install -r "$root/scripts/requirements/$3"
  echo "$wanted" >"$folder/.made-from"
}

# without_ros NAME PYTHON_ARGUMENT...: runs that environment's Python on the checkout's code.
# It writes no bytecode there, as `build_package` may be copying the checkout.
without_ros() {
  env -u AMENT_PREFIX_PATH PYTHONPATH="$root" PYTHONPYCACHEPREFIX="$workspace/bytecode" \
    "$workspace/$1/bin/python" "${@:2}"
}

# Keeps DDS on 127.0.0.1, so that the demo never meets a real robot. The tests see to it too.
confine_dds() {
  export FASTDDS_DEFAULT_PROFILES_FILE=$root/config/dds-loopback.xml
  case ${ROS_DISTRO:-} in
    humble | iron | jazzy) export FASTRTPS_DEFAULT_PROFILES_FILE=$FASTDDS_DEFAULT_PROFILES_FILE ;;
    *) unset FASTRTPS_DEFAULT_PROFILES_FILE ;;
  esac
  export ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT RMW_IMPLEMENTATION=rmw_fastrtps_cpp
  export ROS_DOMAIN_ID=$((30 + $$ % 60)) ROS_LOG_DIR=$workspace/ros-log
  unset ROS_LOCALHOST_ONLY ROS_DISCOVERY_SERVER ROS_STATIC_PEERS FASTDDS_BUILTIN_TRANSPORTS
}

# Puts a ROS 2 on the PATH: the sourced one, or else the wheels.
use_ros() {
  if [ -n "${ROS_DISTRO:-}" ] && python3 -c "import rclpy" 2>/dev/null; then
    ros=$ROS_DISTRO
    environment "$ros" python3 ros-extras.txt --system-site-packages
  else
    ros=wheels
    for tool in cmake make c++; do
      command -v $tool >/dev/null || fail "$tool is missing: apt install cmake build-essential python3-dev"
    done
    environment $ros python3 ros-wheels.txt
    export AMENT_PREFIX_PATH=$workspace/$ros CMAKE_PREFIX_PATH=$workspace/$ros
    "$workspace/$ros/bin/python" "$root/scripts/support/prepare_wheels.py" "$workspace/$ros-sources"
  fi
  export PATH=$workspace/$ros/bin:$PATH
  confine_dds
}

# build NAME PACKAGE_FOLDER [COLCON_OPTION]: builds a package, and sources the result.
build() {
  local out=$workspace/$ros-$1
  quietly "Building $(basename "$2") ($1)" python3 -m colcon --log-base "$out/log" build \
    --base-paths "$2" --build-base "$out/build" --install-base "$out/install" "${@:3}" \
    --cmake-args -DBUILD_TESTING=ON "-DPython3_EXECUTABLE=$workspace/$ros/bin/python3"
  set +u
  # shellcheck disable=SC1091
  source "$out/install/local_setup.bash"
  set -u
}

# build_package NAME [COLCON_OPTION]: builds toa_localizer on the ROS that `use_ros` chose.
build_package() {
  [ "$ros" != wheels ] || build tf "$workspace/$ros-sources/tf2_msgs"
  # CMake refuses include folders inside the package, where .workspace is, so it builds a copy.
  local copy=$workspace/source/toa_localizer
  rm -rf "$copy"
  mkdir -p "$copy"
  cp -a "$root"/{package.xml,CMakeLists.txt,setup.py,setup.cfg,msg,srv,launch,config,scripts,toa_localizer} "$copy"
  cp -a "$root"/{pyproject.toml,test} "$copy"
  build "$1" "$copy" "${@:2}"
}
