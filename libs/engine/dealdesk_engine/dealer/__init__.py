"""What a dealer does by hand: answering the queue, and naming prices."""
