"""What a protocol of one's own costs beside the paper's, on real sockets and under loss."""

from flooding import Flooding

import crswarm

settings = {"radio.users": 8, "radio.carriers": 32, "schedule.kind": "jacobi"}

for name, protocol in (("finite-time", None), ("flooding", Flooding)):
    result = crswarm.run(None, settings, protocol=protocol)
    cost = result.summary["signaling"]["per_iteration"]
    print(f"{name}: {result.status}, {cost['sent']:.0f} messages, {cost['bytes']:.0f} bytes")
