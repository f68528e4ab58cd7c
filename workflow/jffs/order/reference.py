"""freud's λ for an `OrderDefinition`."""

from jffs.geometry import Box, Floats
from jffs.order.definition import OrderDefinition
from jffs.order.kind import Classification, OrderParameter
from jffs.order.kinds import order_parameter


def classify(
    positions: Floats, box: Box, order: OrderDefinition | OrderParameter
) -> Classification:
    """`OrderParameter.classify`."""
    return order_parameter(order).classify(positions, box)


def spans_box(positions: Floats, box: Box, order: OrderDefinition | OrderParameter) -> bool:
    """`OrderParameter.spans_box`."""
    return order_parameter(order).spans_box(positions, box)
