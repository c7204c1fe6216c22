name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  colcon:
    name: ROS 2 ${{ matrix.distro }}
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container: ros:${{ matrix.distro }}-ros-base
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/toa_localizer
      - name: Install what package.xml names
        env:
          DEBIAN_FRONTEND: noninteractive
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
      - name: Build
        run: /ros_entrypoint.sh colcon build
      - name: Test
        run: |
          /ros_entrypoint.sh colcon test --event-handlers console_direct+
          colcon test-result --verbose
      - name: Install the optional packages
        env:
          DEBIAN_FRONTEND: noninteractive
          PIP_BREAK_SYSTEM_PACKAGES: "1"
        run: |
          apt-get install -y python3-pip "ros-$ROS_DISTRO-robot-localization" \
            "ros-$ROS_DISTRO-nav2-map-server" "ros-$ROS_DISTRO-nav2-lifecycle-manager"
          python3 -m pip install pymavlink
      - name: Test the nodes with them
        run: |
          /ros_entrypoint.sh colcon test --event-handlers console_direct+ \
            --ctest-args -R '^(ros_flight|ros_launch|ros_robot_localization|flight)$'
          colcon test-result --verbose

  # With the packages that only pip has, which the jobs above do without.
  python:
    name: Linters and library
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: scripts/test lint library declared statistics
