"""Each trading day's totals, folded from the log. The reports in `periods` read these, and never the log itself."""
