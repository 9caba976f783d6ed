"""What the dispute commands share."""
