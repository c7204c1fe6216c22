cmake_minimum_required(VERSION 3.16)
project(toa_localizer)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/DifferenceArray.msg
  msg/DifferenceMeasurement.msg
  msg/RangeArray.msg
  msg/RangeMeasurement.msg
  srv/Locate.srv
  DEPENDENCIES geometry_msgs std_msgs
)

# The messages already make a Python package of this name, so ament_python_install_package cannot:
# the modules go into the same folder as plain files.
ament_get_python_install_dir(python_dir)
set(package_dir "${python_dir}/${PROJECT_NAME}")
file(GLOB subpackages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS
  ${PROJECT_NAME}/*/__init__.py)
foreach(marker ${subpackages})
  get_filename_component(folder ${marker} DIRECTORY)
  install(DIRECTORY ${folder} DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
endforeach()
file(GLOB modules CONFIGURE_DEPENDS ${PROJECT_NAME}/*.py ${PROJECT_NAME}/py.typed)
list(FILTER modules EXCLUDE REGEX "/__init__\\.py$")
install(FILES ${modules} DESTINATION ${package_dir})

file(GLOB programs CONFIGURE_DEPENDS scripts/entry/*)
install(PROGRAMS ${programs} DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/entry/toa-localizer DESTINATION bin)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # One test for each file of the nodes' tests, and for each other folder or file.
  set(tests ${CMAKE_CURRENT_SOURCE_DIR}/test)
  file(GLOB_RECURSE parts RELATIVE ${tests} CONFIGURE_DEPENDS test/test_*.py)
  list(TRANSFORM parts REPLACE "^ros/" "ros:")
  list(TRANSFORM parts REPLACE "/.*" "")
  list(TRANSFORM parts REPLACE ":" "/")
  list(REMOVE_DUPLICATES parts)
  foreach(part ${parts})
    string(REGEX REPLACE "test_|\\.py$" "" name ${part})
    string(REPLACE "/" "_" name ${name})
    ament_add_pytest_test(${name} ${tests}/${part} TIMEOUT 1800 WORKING_DIRECTORY ${tests}
      ENV OPENBLAS_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 TOA_PACKAGE_IS_BUILT=1)
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# The messages' package brings an empty __init__.py, so ours must come last. It is always a copy:
# through a link, the next install of the empty one could overwrite the source.
install(CODE "
  set(folder \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${package_dir}\")
  file(REMOVE \"\${folder}/__init__.py\")
  file(COPY \"${CMAKE_CURRENT_SOURCE_DIR}/${PROJECT_NAME}/__init__.py\" DESTINATION \"\${folder}\")
")
