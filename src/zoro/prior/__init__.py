"""What is believed of the parameters before the data, validated and factored once."""

from zoro.prior.prior import Prior

__all__ = ["Prior"]
