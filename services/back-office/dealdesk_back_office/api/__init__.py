"""The HTTP API: the routes, and what they share.

`guard` checks every call before it reaches a route, `access` says which roles may call one, and `views` shapes the
answers. The subject folders, such as `payments`, never import from here.
"""
