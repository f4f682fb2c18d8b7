"""What it means that a share of the demand is met. Every package but `verify` asks here."""

_ROUNDING = 1e-12  # of the total demand


def required_demand(total_demand: float, share: float | None) -> float:
    """Give the demand that a search aims to cover. No share means all."""
    return (share or 1.0) * total_demand * (1 - _ROUNDING)


def meets_share(covered: float, total_demand: float, share: float | None) -> bool:
    """Judge a plan. This allows for more rounding than the search, whose sums may differ."""
    return bool(covered >= (share or 1.0) * total_demand * (1 - 2 * _ROUNDING))


def leaves_nobody_spare(coverable: float, total_demand: float, share: float | None) -> bool:
    """Tell whether the share takes all the demand that can be covered at all."""
    return bool(coverable - required_demand(total_demand, share) <= 2 * _ROUNDING * total_demand)
