"""An environment that keeps a run's ROS traffic on this computer, and apart from all other ROS traffic."""

from __future__ import annotations

import contextlib
import os
import socket
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from dcm_walking.core.errors import DcmWalkingError

DOMAINS = range(70, 102)  # from 102 on, a domain's ports are among those that Linux hands out

_LOOPBACK = "127.0.0.1"
_LOCAL_DISCOVERY = "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"
# Whatever could lead to another computer, or to a robot's driver on this one.
_DROPPED = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_LOCALHOST_ONLY",
    "ROS_SECURITY_",
    "FASTDDS_",
    "FASTRTPS_",
    "RMW_FASTRTPS_",
    "CYCLONEDDS_",
    "ZENOH_",
)

# ROS's own localhost setting limits whom Fast DDS looks for, but leaves it listening on every interface.
_FAST_DDS = f"""<?xml version="1.0"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>loopback</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>24</maxInitialPeersRange>
      <interfaceWhiteList><address>{_LOOPBACK}</address></interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true">
    <rtps>
      <builtin>
        <metatrafficUnicastLocatorList><locator/></metatrafficUnicastLocatorList>
        <initialPeersList><locator><udpv4><address>{_LOOPBACK}</address></udpv4></locator></initialPeersList>
      </builtin>
      <userTransports><transport_id>loopback</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
"""


@contextlib.contextmanager
def isolated_environment(domains: Sequence[int] = DOMAINS) -> Iterator[dict[str, str]]:
    """This process's environment with an unused domain, which is reserved while the context lasts."""
    with _reserved(domains) as domain, tempfile.TemporaryDirectory(prefix="dcm_walking_") as folder:
        profile = Path(folder, "fast_dds.xml")
        profile.write_text(_FAST_DDS)
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_DROPPED)}
        is_fast_dds = "fastrtps" in (environment.get("RMW_IMPLEMENTATION") or "fastrtps")
        environment.update(
            ROS_DOMAIN_ID=str(domain),
            ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT" if is_fast_dds else "LOCALHOST",
            FASTRTPS_DEFAULT_PROFILES_FILE=str(profile),
            ROS_LOG_DIR=folder,
        )
        if environment.get("ROS_DISTRO") == "humble":  # later releases warn about it
            environment["ROS_LOCALHOST_ONLY"] = "1"
        yield environment


def how_to_reach(environment: Mapping[str, str]) -> str:
    """For a second terminal, which has not the run's transport, and so must look on loopback by itself."""
    local = "ROS_LOCALHOST_ONLY=1" if "ROS_LOCALHOST_ONLY" in environment else _LOCAL_DISCOVERY
    return f"To reach it with ros2 or rqt: export ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']} {local}"


def own_core(environment: Mapping[str, str]) -> int | None:
    """A processor core for the run in this environment. Runs at the same time get different ones in turn."""
    if not hasattr(os, "sched_getaffinity"):
        return None
    cores = sorted(os.sched_getaffinity(0))
    return cores[(int(environment["ROS_DOMAIN_ID"]) - DOMAINS[0]) % len(cores)]


@contextlib.contextmanager
def _reserved(domains: Sequence[int]) -> Iterator[int]:
    """DDS gives a domain 250 ports. Holding the last, which it does not use, keeps other runs out."""
    for domain in domains:
        first = 7400 + 250 * domain
        if str(domain) == os.environ.get("ROS_DOMAIN_ID", "").strip():
            continue
        with socket.socket(type=socket.SOCK_DGRAM) as lock:
            try:
                lock.bind((_LOOPBACK, first + 249))
                for port in (first, *range(first + 10, first + 60, 2)):  # where nodes listen for each other
                    with socket.socket(type=socket.SOCK_DGRAM) as probe:
                        probe.bind((_LOOPBACK, port))
            except OSError:
                continue
            yield domain
            return
    raise DcmWalkingError(
        f"ROS domains {domains[0]} to {domains[-1]} are all in use: end a run, or use --in-process"
    )
