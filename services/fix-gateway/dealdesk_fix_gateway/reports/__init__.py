"""Turns the log's records into a client's ExecutionReports, and delivers them in order. It is pure."""
