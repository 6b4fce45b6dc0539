"""What a release recorded still opens. Each archive in `stored/` is a short pushed walk on the node graph."""

import json
import shutil
from pathlib import Path

import pytest
from recorded import command

from dcm_walking.bags.storage import BagReader, typestore
from dcm_walking.messages import topics
from dcm_walking.messages.coding import packing

CYCLES = 151


@pytest.fixture(
    scope="module", params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda p: p.name
)
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    shutil.unpack_archive(request.param, folder)
    return folder


@pytest.mark.parametrize("topic", [*topics.OUTPUTS, topics.PUSHES], ids=lambda topic: topic.name)
def test_its_packets_are_read_and_keep_their_fields_today(run, topic):
    with BagReader(run) as bag:
        recorded = [data for _, _, data in bag.raw(topic)]
    assert len(recorded) == (1 if topic is topics.PUSHES else CYCLES)
    for data in recorded:
        stamp, frame, packet = packing.decode(topic.packet, data)
        again = packing.encode(stamp, packet, frame)
        then, now = (typestore().deserialize_cdr(message, topic.type) for message in (data, again))
        assert now.header == then.header
        assert [field for field in zip(now.name, now.position) if field[0] in then.name] == list(
            zip(then.name, then.position)
        )


def test_it_replays(run, capsys):
    """The tolerance is for another processor's rounding."""
    status, output, _ = command(capsys, "replay", run, "--tolerance", 1e-4)
    assert status == 0
    assert f"all {CYCLES} cycles" in output


def test_it_gives_a_report(run, capsys):
    status, output, _ = command(capsys, "report", run)
    assert status == 0
    assert json.loads((run / "summary.json").read_text())["outcome"] in output
    assert (run / "report.html").is_file()
