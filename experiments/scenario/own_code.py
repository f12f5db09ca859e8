"""Classes that a user passes in."""

import inspect

from ...agents.consensus.protocols import OwnProtocol
from ...agents.consensus.rounds import RoundProtocol
from ..errors import InputError
from .keys import with_values
from .settings import OWN_PROTOCOL, Scenario


def with_protocol(scenario: Scenario, protocol: OwnProtocol) -> Scenario:
    """A scenario file only names a protocol of one's own. It never causes code to be imported."""
    if protocol is None:
        if scenario.consensus.protocol.startswith(OWN_PROTOCOL):
            raise InputError(
                f'consensus.protocol = "{scenario.consensus.protocol}" is a class of one\'s own. '
                "Pass it to crswarm.run as protocol=, or set another protocol."
            )
        return scenario
    is_protocol = isinstance(protocol, type) and issubclass(protocol, RoundProtocol)
    if not is_protocol or inspect.isabstract(protocol):
        raise InputError("protocol must be a subclass of crswarm.RoundProtocol that defines total.")
    name = f"{protocol.__module__}:{protocol.__qualname__}"
    if scenario.engine == "zmq" and (protocol.__module__ == "__main__" or "<locals>" in name):
        raise InputError(
            f"Worker processes cannot import {protocol.__name__} from a script, a notebook or a "
            'function. Move it to the top level of a module of its own, or use engine = "sim".'
        )
    return with_values(scenario, {"consensus.protocol": OWN_PROTOCOL + name})
