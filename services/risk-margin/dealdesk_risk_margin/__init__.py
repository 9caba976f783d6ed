"""Risk-margin: it watches every account's margin level as prices move.

It follows the log and the quotes, and asks execution to check an account that has crossed its margin call or stop-out
level. It closes nothing itself: the engine works the figures out again and acts. Only `service` has sockets.
"""
