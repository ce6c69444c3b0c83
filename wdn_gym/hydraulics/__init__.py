"""Two engines behind one interface, and what they measure: cost, violation and resilience."""
