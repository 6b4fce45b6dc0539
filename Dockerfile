# ROS 2 Jazzy with Gazebo Harmonic, from their binary packages. docs/ros.md says how to use it.
FROM ros:jazzy-ros-base
SHELL ["/bin/bash", "-c"]
ARG DEBIAN_FRONTEND=noninteractive
ENV PIP_BREAK_SYSTEM_PACKAGES=1
WORKDIR /ws

# The dependencies come first, so that a change to the code does not install them again.
COPY package.xml src/dcm_walking/
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-pip ros-jazzy-teleop-twist-keyboard \
    && pip install --no-cache-dir "numpy<2" numba osqp daqp icub-models mcap plotly imageio-ffmpeg \
    && rosdep update --rosdistro jazzy \
    && rosdep install --from-paths src --ignore-src -y \
    && rm -rf /var/lib/apt/lists/*

COPY . src/dcm_walking
RUN source /opt/ros/jazzy/setup.bash && colcon build && source install/setup.bash && dcm-walking compile \
    && echo "source /ws/install/setup.bash" >> /root/.bashrc

ENTRYPOINT ["/bin/bash", "-c", "source /ws/install/setup.bash && exec \"$@\"", "entrypoint"]
CMD ["bash"]
