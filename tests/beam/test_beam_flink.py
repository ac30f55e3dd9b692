"""What a pipeline does differently for Flink."""

import os
import subprocess
from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from servers import java
from streamcut_beam._io.keys import Keys, index_of
from streamcut_beam._io.messages import COORDINATOR
from streamcut_beam._rounds.chain import _most_rounds

ASK_FLINK = """
import org.apache.beam.runners.flink.adapter.FlinkKey;
import org.apache.beam.sdk.coders.VarLongCoder;
import static org.apache.flink.runtime.state.KeyGroupRangeAssignment.*;

class Ask {
  public static void main(String[] arguments) {
    int slots = Integer.parseInt(arguments[0]), groups = computeDefaultMaxParallelism(slots);
    for (int i = 1; i < arguments.length; i++) {
      var key = FlinkKey.of(Long.parseLong(arguments[i]), VarLongCoder.of());
      System.out.println(assignKeyToParallelOperator(key, groups, slots));
    }
  }
}
"""


def keys_for(slots):
    return Keys.of(beam.Pipeline("PortableRunner", PipelineOptions([f"--parallelism={slots}"])))


@pytest.mark.parametrize("slots", [-1, 1, 2, 200])
def test_a_key_gives_its_index_back(slots):
    indices, keys = [COORDINATOR, *range(300), 1 << 20], keys_for(slots)
    assert [index_of(keys.key(index)) for index in indices] == indices


@pytest.mark.cluster
@pytest.mark.skipif("STREAMCUT_CLUSTER" not in os.environ, reason="run by `make test-cluster`")
@pytest.mark.parametrize("slots", [2, 86, 200])
def test_flink_gives_every_slot_equally_many_keys(tmp_path, slots):
    (tmp_path / "Ask.java").write_text(ASK_FLINK)
    keys = map(keys_for(slots).key, range(3 * slots))
    command = [*java(os.environ["STREAMCUT_CLUSTER"]), tmp_path / "Ask.java", *map(str, [slots, *keys])]
    assert Counter(map(int, subprocess.check_output(command).split())) == dict.fromkeys(range(slots), 3)


@pytest.mark.parametrize(
    ("runner", "options", "rounds"),
    [
        ("FlinkRunner", [], 128),
        ("FlinkRunner", ["--flink_version=1.20"], 32),
        ("FlinkRunner", ["--flink_job_server_jar=mine.jar"], 32),
        ("PortableRunner", [], 32),
        ("PortableRunner", ["--flink_version=2.0"], 128),
    ],
)
def test_only_a_flink_that_may_be_old_gets_few_rounds(runner, options, rounds):
    assert _most_rounds(beam.Pipeline(runner, PipelineOptions(options)), may_pause=False) == rounds
