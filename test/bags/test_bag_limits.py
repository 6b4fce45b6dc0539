"""A small bag cannot fill the memory, and a name in it stays text."""

import csv
import struct

import numpy as np
import pytest

pytest.importorskip("mcap", reason="bags need the extra `standalone`")

import zstandard

from dcm_walking.analysis.replay import Torques
from dcm_walking.cli.main import main
from dcm_walking.cli.replay import _written

MAGIC = b"\x89MCAP0\r\n"
GIGABYTE = zstandard.compress(bytes(10**7)) * 100


def record(opcode, content):
    return struct.pack("<BQ", opcode, len(content)) + content


def text(words):
    return struct.pack("<I", len(words)) + words


def chunk(packed, declared):
    return record(
        6, struct.pack("<QQQI", 0, 0, declared, 0) + text(b"zstd") + struct.pack("<Q", len(packed)) + packed
    )


def packed_message():
    schema = record(3, b"\1\0" + text(b"std_msgs/msg/String") + text(b"ros2msg") + text(b""))
    channel = record(4, b"\1\0\1\0" + text(b"/recording/urdf") + text(b"cdr") + text(b""))
    return schema + channel + record(5, struct.pack("<HIQQ", 1, 0, 0, 0) + GIGABYTE)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("one.mcap", MAGIC + chunk(GIGABYTE, 10**9)),
        ("understated.mcap", MAGIC + chunk(GIGABYTE, 1000)),
        ("many.mcap", MAGIC + chunk(GIGABYTE[: len(GIGABYTE) // 100], 10**7) * 100),
        ("message.mcap", MAGIC + packed_message()),
        ("file.mcap.zstd", GIGABYTE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bag_that_unpacks_to_a_gigabyte_meets_a_stated_limit(tmp_path, capsys, name, content):
    assert len(content) < 50_000
    (tmp_path / name).write_bytes(content)
    assert main(["replay", str(tmp_path / name)]) == 2
    assert "unpacks to more than the limit" in capsys.readouterr().err


def test_a_joints_name_is_no_formula_in_a_table(tmp_path):
    cycle = Torques(0.0, np.array([-1.0, 2.0]), None)
    list(_written([cycle], tmp_path / "torques.csv", ["=1+1", "knee"]))
    header, row = csv.reader((tmp_path / "torques.csv").read_text().splitlines())
    assert (header[1:4], row[1]) == (["'=1+1", "knee", "recorded =1+1"], "-1.0")
