"""A swarm on a networkx graph, with one bad link."""

import networkx as nx

import crswarm

network = nx.petersen_graph()
network.edges[0, 1]["loss"] = 0.5

result = crswarm.run(None, {"topology.file": network, "radio.carriers": 32})

print(result.status, "after", result.summary["iterations"], "iterations")
worst = max(result.links, key=lambda link: link["dropped"] / link["sent"])
print("the worst link joins", sorted((worst["sender"], worst["receiver"])))
