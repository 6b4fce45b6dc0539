<?xml version="1.0"?>
<!-- A robot's effort interfaces in gz_ros2_control. The launch file includes this in the robot's URDF, and
     calls the macros with the joints and the posture of the robot file. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">

  <xacro:macro name="gz_system" params="**joints">
    <ros2_control name="gazebo" type="system">
      <hardware><plugin>gz_ros2_control/GazeboSimSystem</plugin></hardware>
      <xacro:insert_block name="joints"/>
    </ros2_control>
  </xacro:macro>

  <xacro:macro name="gz_joint" params="name posture">
    <joint name="${name}">
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">${posture}</param></state_interface>
      <state_interface name="velocity"/>
    </joint>
  </xacro:macro>
</robot>
