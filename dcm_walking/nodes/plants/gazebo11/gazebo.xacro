<?xml version="1.0"?>
<!-- What a published robot needs to be simulated in Gazebo 11. The launch file includes this in the
     robot's URDF, and calls the macros with the joints, posture and links of the robot file. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">

  <xacro:macro name="effort_system" params="controllers **joints">
    <ros2_control name="gazebo" type="system">
      <hardware><plugin>gazebo_ros2_control/GazeboSystem</plugin></hardware>
      <xacro:insert_block name="joints"/>
    </ros2_control>
    <gazebo>
      <plugin name="gazebo_ros2_control" filename="libgazebo_ros2_control.so">
        <parameters>${controllers}</parameters>
      </plugin>
    </gazebo>
  </xacro:macro>

  <!-- Gazebo itself enforces the effort and speed limits of the URDF's joint. -->
  <xacro:macro name="effort_joint" params="name posture">
    <joint name="${name}">
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">${posture}</param></state_interface>
      <state_interface name="velocity"/>
      <state_interface name="effort"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="base_odometry" params="link rate">
    <gazebo>
      <plugin name="gazebo_odometry" filename="libgazebo_ros_p3d.so">
        <ros><remapping>odom:=gazebo/odometry</remapping></ros>
        <body_name>${link}</body_name>
        <update_rate>${rate}</update_rate>
      </plugin>
    </gazebo>
  </xacro:macro>

  <!-- The wrench in the joint that carries a foot. A fixed joint would be merged away if not preserved. -->
  <xacro:macro name="foot_sensor" params="side joint rate">
    <gazebo reference="${joint}">
      <preserveFixedJoint>true</preserveFixedJoint>
      <disableFixedJointLumping>true</disableFixedJointLumping>
      <provideFeedback>true</provideFeedback>
    </gazebo>
    <gazebo>
      <plugin name="gazebo_${side}_foot" filename="libgazebo_ros_ft_sensor.so">
        <ros><remapping>wrench:=gazebo/${side}_foot</remapping></ros>
        <joint_name>${joint}</joint_name>
        <update_rate>${rate}</update_rate>
      </plugin>
    </gazebo>
  </xacro:macro>

  <!-- The iCub's published values, but for maxVel. At its 100 m/s, a sole that lands is thrown back up. -->
  <xacro:macro name="foot_contact" params="link">
    <gazebo reference="${link}">
      <maxContacts>4</maxContacts>
      <kp>18000000</kp>
      <kd>100</kd>
      <maxVel>0.1</maxVel>
      <minDepth>0.0001</minDepth>
      <mu1>1</mu1>
      <mu2>1</mu2>
    </gazebo>
  </xacro:macro>

  <!-- White noise, and a bias of the same size whose sign is drawn at each start. -->
  <xacro:macro name="imu_errors" params="size">
    <x><noise type="gaussian"><stddev>${size}</stddev><bias_mean>${size}</bias_mean></noise></x>
    <y><noise type="gaussian"><stddev>${size}</stddev><bias_mean>${size}</bias_mean></noise></y>
    <z><noise type="gaussian"><stddev>${size}</stddev><bias_mean>${size}</bias_mean></noise></z>
  </xacro:macro>

  <xacro:macro name="imu" params="link rate">
    <gazebo reference="${link}">
      <sensor name="imu" type="imu">
        <always_on>true</always_on>
        <update_rate>${rate}</update_rate>
        <imu>
          <angular_velocity><xacro:imu_errors size="0.005"/></angular_velocity>
          <linear_acceleration><xacro:imu_errors size="0.05"/></linear_acceleration>
        </imu>
        <plugin name="gazebo_imu" filename="libgazebo_ros_imu_sensor.so">
          <ros><remapping>~/out:=gazebo/imu</remapping></ros>
          <frame_name>${link}</frame_name>
          <initial_orientation_as_reference>false</initial_orientation_as_reference>
        </plugin>
      </sensor>
    </gazebo>
  </xacro:macro>
</robot>
