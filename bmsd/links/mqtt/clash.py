"""Notices another bench with our id.

A broker ends a connection when another logs in with the same client id, and does not say why.
So after an early end we open a second, silent connection with no id. If that witness lives on
while ours is ended again and again, neither the broker nor the network is the cause.
"""

from contextlib import suppress

from bmsd.links.mqtt.broker import Broker
from bmsd.links.mqtt.session import BrokerError, Session

CALM_S = 15.0  # a rival would have come back long before this
WITNESSED = 2


class ClashWatch:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._witness: Session | None = None
        self._witnessed = 0

    @property
    def found(self) -> bool:
        witness = self._witness
        return self._witnessed >= WITNESSED and witness is not None and witness.alive

    def lasting(self, age_s: float) -> None:
        """Our connection is up, and so old."""
        if age_s >= CALM_S:
            self.close()

    def ended(self, age_s: float, *, accepted: bool) -> None:
        """`accepted`: the broker took our messages, so it did not end it for one of them."""
        if self._witness and self._witness.alive:
            self._witnessed += accepted
        elif age_s < CALM_S:
            self.close()
            with suppress(BrokerError):
                self._witness = Session(self._broker, lambda _: None)

    def close(self) -> None:
        witness, self._witness, self._witnessed = self._witness, None, 0
        if witness:
            witness.close()
