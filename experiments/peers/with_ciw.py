"""An open network in Ciw."""

import ciw

import bufopt


def simulate(network: bufopt.Network, duration: float) -> float:
    """`queue_capacities` leaves out the servers, as `buffer` does."""
    stations, topology = network.stations, network.topology
    routing = [[0.0] * len(stations) for _ in stations]
    for row, targets, shares in zip(routing, topology.successors, topology.shares, strict=True):
        for j, share in zip(targets, shares, strict=True):
            row[j] = share * (1 - 1e-12)  # Ciw refuses a sum that rounds to above 1.
    ciw.seed(0)
    run = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[
                ciw.dists.Exponential(s.arrival_rate) if s.arrival_rate else None for s in stations
            ],
            service_distributions=[ciw.dists.Exponential(rate) for rate in network.rates],
            number_of_servers=list(network.servers),
            queue_capacities=[int(buffer) for buffer in network.buffers],
            routing=routing,
        )
    )
    run.simulate_until_max_time(duration)
    return float(run.nodes[-1].number_of_completed_individuals / duration)
