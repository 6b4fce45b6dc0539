# Each target sets up what it needs in .venv. Choose the interpreter with, say, `make test PYTHON=python3.9`.
PYTHON ?= python3
VENV := .venv
PY := $(VENV)/bin/python
INSTALL := -m pip install --quiet --disable-pip-version-check --prefer-binary
GET_GAZEBO := $(PY) -m dcm_walking.simulation.gazebo.installation
WALK = $(PY) -m dcm_walking run straight_push $(if $(filter gazebo,$@),--plant gazebo)
TSID := tsid==1.7.1 pin==3.4.0 cmeel-urdfdom==4.0.1 cmeel-tinyxml2==10.0.0

export OPENBLAS_NUM_THREADS := 1
# .venv has its own ROS, which must not meet a sourced one, or that of another environment.
unexport PYTHONPATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
ifdef AMENT_PREFIX_PATH
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH RMW_IMPLEMENTATION ROS_DISTRO
endif

.PHONY: demo gazebo test test-gazebo lint benchmark clip clean

demo gazebo: $(VENV)/has-standalone
	@$(if $(filter gazebo,$@),$(GET_GAZEBO))
	@if $(PY) -c "import importlib.util as u, sys; sys.exit(not u.find_spec('rclpy'))"; then \
		$(WALK) $(ARGS); \
	else \
		echo "ROS 2 has no wheels for this system and Python, so the controller runs in one process."; \
		$(WALK) --in-process $(ARGS); \
	fi

test: $(VENV)/has-test
	$(PY) -m pytest -n 2 --dist loadfile $(ARGS)

# The walks in Gazebo. Here a Gazebo that cannot be had is a failure.
test-gazebo: $(VENV)/has-test
	@$(GET_GAZEBO)
	$(PY) -m pytest -m gazebo $(ARGS)

lint: $(VENV)/has-lint
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

benchmark: $(VENV)/has-standalone $(VENV)-tsid/has-tsid
	$(PY) benchmarks/cycle.py --tsid-python $(VENV)-tsid/bin/python
	$(PY) benchmarks/graph.py
	$(PY) benchmarks/stalls.py

# The README's clips. They need OpenGL, but no screen.
clip: $(VENV)/has-standalone
	rm -rf build/clip docs/media/push.webp
	$(PY) -m dcm_walking run docs/media/push.yaml --in-process --out build/clip
	$(PY) -m dcm_walking report build/clip --video docs/media/push.webp --between 1.2 6.6
	rm -rf build/clip docs/media/stairs.webp
	$(PY) -m dcm_walking run stairs --in-process --out build/clip
	$(PY) -m dcm_walking report build/clip --video docs/media/stairs.webp --between 2.8 7
	rm -rf build/clip docs/media/box.webp
	$(PY) examples/carry_box.py build/clip
	$(PY) -m dcm_walking report build/clip --video docs/media/box.webp --between 3.4 7.8 --camera 300,15

clean:
	rm -rf $(VENV) $(VENV)-tsid build dist *.egg-info .*_cache .hypothesis

$(VENV)/has-%: setup.py | $(VENV)/has-pip
	@echo "Installing dcm_walking[$*] into $(VENV), which takes a few minutes the first time."
	@PYTHONWARNINGS="ignore:Editable installation" $(PY) $(INSTALL) --editable ".[$*]"
	@$(if $(filter-out lint,$*),$(PY) -m dcm_walking compile)
	@touch $@

$(VENV)/has-pip:
	@$(PYTHON) -c "import sys; sys.version_info < (3, 9) and sys.exit('This needs Python 3.9 or later: set PYTHON.')"
	$(PYTHON) -m venv --clear $(VENV)
	@$(PY) $(INSTALL) --upgrade pip
	@touch $@

# TSID needs an older Pinocchio than ours.
$(VENV)-tsid/has-tsid:
	$(PYTHON) -m venv --clear $(VENV)-tsid
	$(VENV)-tsid/bin/python $(INSTALL) $(TSID)
	@touch $@
