"""Where the project is, whichever folder a test sits in."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
