<mujoco model="two tables and a box">
  <default>
    <default class="table"><geom type="box" rgba="0.55 0.57 0.6 1"/></default>
  </default>
  <worldbody>
    <body name="first_table" pos="0.95 0 0">
      <geom class="table" pos="0 0 0.685" size="0.2 0.35 0.015"/>
      <geom class="table" pos="0.1 0 0.335" size="0.03 0.2 0.335"/>
    </body>
    <body name="second_table" pos="0.3 2.39 0" euler="0 0 90">
      <geom class="table" pos="0 0 0.585" size="0.2 0.35 0.015"/>
      <geom class="table" pos="0.12 0 0.285" size="0.03 0.2 0.285"/>
    </body>
    <body name="box" pos="0.85 0 0.85">
      <freejoint/>
      <!-- With MuJoCo's defaults, a box that is held at two points would swing between them, and creep down. -->
      <geom name="box" type="box" size="0.1 0.13 0.15" mass="5" friction="0.8 0.02" condim="4" solimp="0.99 0.999"
            rgba="0.8 0.55 0.25 1"/>
    </body>
  </worldbody>
</mujoco>
