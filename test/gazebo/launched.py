"""What the `launch_testing` files share."""

from ament_index_python import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_testing.actions import ReadyToTest

from launch import LaunchDescription

DEADLINE = 1500.0  # seconds after which what never happens fails the test, however busy the machine


def describe(**arguments):
    """The installed launch file of the argument `plant`, without a window."""
    path = [
        get_package_share_directory("dcm_walking"),
        "/launch/",
        LaunchConfiguration("plant"),
        ".launch.py",
    ]
    included = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(path), launch_arguments={"gui": "false", **arguments}.items()
    )
    return LaunchDescription(
        [DeclareLaunchArgument("plant", default_value="gazebo"), included, ReadyToTest()]
    )
