"""The reports over the whole brokerage. A process of its own keeps their day totals, and makes them."""
