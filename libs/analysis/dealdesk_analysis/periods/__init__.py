"""The reports over the whole brokerage, for any span of trading days. `catalogue` lists them."""
