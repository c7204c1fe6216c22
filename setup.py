"""pip installs the library and the command from here; colcon uses CMakeLists.txt instead."""

from setuptools import setup

setup()
