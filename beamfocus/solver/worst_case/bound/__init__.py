"""An SINR that no linear precoder within the power limits can guarantee."""
