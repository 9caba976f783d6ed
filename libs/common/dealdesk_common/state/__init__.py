"""What the log adds up to. The fold applies results and knows no rule. Pure."""
