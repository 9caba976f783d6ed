"""Backs up, restores and moves everything that a desk stores."""
