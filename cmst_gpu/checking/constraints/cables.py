"""Cable types, for the checker."""

from __future__ import annotations

from .base import Restatement


class Cables(Restatement):
    """An arc takes the cheapest cable that carries its load."""

    keywords = ("cables",)

    def length_price(self, load: int) -> float:
        """A load above the capacity is a violation by itself, and is priced as the capacity."""
        whole = self.instance.whole
        carried = min(load, whole.capacity)
        return min(price for capacity, price in whole.cables or () if capacity >= carried)
