"""The tracker of an `OrderDefinition`."""

from jffs.order.definition import OrderDefinition
from jffs.order.kind import OrderParameter
from jffs.order.kinds import order_parameter


class Tracker:
    """`OrderParameter.tracker`, with `largest` for `value`."""

    def __init__(self, order: OrderDefinition | OrderParameter, count: int) -> None:
        tracker = order_parameter(order).tracker(count)
        self.reset, self.largest = tracker.reset, tracker.value
