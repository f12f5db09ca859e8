import pytest

from crswarm.topology.errors import TopologyError
from crswarm.topology.readers.networks.network import read_network
from crswarm.topology.readers.options import NetworkOptions


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name that says nothing of the format."""

    def save(content, name="file"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, **options: read_network(saved(content), NetworkOptions(**options))


@pytest.fixture
def refusal(read):
    """The message with which this content is refused."""

    def refuse(content, **options):
        with pytest.raises(TopologyError) as caught:
            read(content, **options)
        return str(caught.value)

    return refuse
