"""All that a desk stores, as a whole: backups, restoring, and moving to another database."""
