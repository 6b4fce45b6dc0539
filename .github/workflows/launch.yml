name: Launch tests on Jazzy

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  jazzy:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - name: Build the image
        run: docker build --tag dcm_walking .
      # The tests skip what is not installed. This step fails instead.
      - name: Stand in Gazebo
        run: docker run --rm --init dcm_walking ros2 launch dcm_walking gazebo.launch.py scenario:=stand gui:=false composed:=true
      - name: Run the launch tests
        run: >
          docker run --rm --init dcm_walking
          colcon test --return-code-on-test-failure --event-handlers console_direct+
          --pytest-args test/gazebo/test_launches.py
