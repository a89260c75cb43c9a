"""A member's way to the others: its uplink, and who hears it where."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from simpy import Event

from iiot_shard.simulation.messages import Message
from iiot_shard.simulation.network import Network, Queue
from iiot_shard.simulation.paths import Paths, Way
from iiot_shard.simulation.shard_setup import ShardSetup


class Listener(Protocol):
    """A member that can be sent to."""

    seat: int

    def receive(self, sender: int, message: Message) -> None:
        """Take a message from the member in seat `sender`."""


class Port:
    """Sends for the member in one seat. `audience` counts, by site, the members that a broadcast goes to."""

    def __init__(
        self, network: Network, setup: ShardSetup, seat: int, uplink: Queue, audience: Mapping[int, int]
    ) -> None:
        self.uplink = uplink
        self._network = network
        self._setup = setup
        self._seat = seat
        self._site = int(setup.sites[seat])
        self._audience = audience
        self._copies = sum(audience.values()) - 1
        self._listeners: dict[int, list[Listener]] = {}
        self._ways: dict[Paths, Way] = {}

    def connect(self, listeners: Iterable[Listener]) -> None:
        """Set who hears this member."""
        sites = self._setup.sites.tolist()
        for listener in listeners:
            self._listeners.setdefault(sites[listener.seat], []).append(listener)

    def broadcast(self, message: Message, size_bytes: float) -> None:
        """Hold the uplink for one copy to every other member of the audience. All leave at the end."""
        paths = self._network.paths
        if paths not in self._ways:
            self._ways[paths] = paths.way(self._site, self._audience, self._listeners)
        self._dispatch(message, size_bytes, self._copies, self._ways[paths], self._listeners)

    def send(self, seat: int, message: Message, size_bytes: float) -> None:
        """Send one copy to one member."""
        site = int(self._setup.sites[seat])
        listeners = [one for one in self._listeners.get(site, ()) if one.seat == seat]
        self._dispatch(
            message, size_bytes, 1, self._network.paths.way(self._site, {site: 1}), {site: listeners}
        )

    def _dispatch(
        self, message: Message, size_bytes: float, copies: int, way: Way, listeners: dict[int, list[Listener]]
    ) -> None:
        network, sender, seats = self._network, self._seat, self._setup.seats
        network.messages += copies

        def resend(healed: Event) -> None:
            self.send(int(healed.value or 0), message, size_bytes)

        def deliver(arrival: Event) -> None:
            listener: Listener = arrival.value  # type: ignore[assignment]
            if held_ms := network.held_ms(seats[sender], seats[listener.seat]):
                network.after(held_ms, resend, listener.seat)
            else:
                listener.receive(sender, message)

        def arrive(site: int) -> None:
            if network.calm:
                for listener in listeners[site]:
                    listener.receive(sender, message)
            else:
                for listener in listeners[site]:
                    network.after(network.extra_ms(self._site, site), deliver, listener)

        network.carry(way, self.uplink.join(copies * size_bytes), size_bytes, arrive)
