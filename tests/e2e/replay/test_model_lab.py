"""The short form of `make model-fidelity`: recordings, so that every run has the same ops."""
import shutil

import pytest

from lab.measures import models
from lab.measures.replays import points_apart
from lab.network import Lab
from lab.system import REPOSITORY

pytestmark = pytest.mark.root


@pytest.mark.parametrize("name, protocol, duration", [("office", "SMB 3", "20s"),
                                                      ("office", "SMB1", "20s"),
                                                      ("linux/nfs3", "NFSv3", "10s")])
def test_a_trace_of_the_models_run_agrees_with_the_original(tmp_path, name, protocol, duration):
    source = tmp_path / "source.pcap.gz"
    shutil.copy(REPOSITORY / f"tests/fixtures/{name}.pcap.gz", source)
    with Lab(mtu=9000) as lab:
        copy = models.traced_model(lab, source, protocol, "--clients=3", "--duration", duration,
                                   "--speed=max")
    original = models.mix_of(source)
    assert points_apart(original.shares(), copy.shares()) <= 3
    for direction in models.DIRECTIONS:
        assert models.ks_distance(original.sizes[direction], copy.sizes[direction]) <= 0.05
