"""The API's routes, one module to a subject. Each module has a `router`, which is listed in `app`.

A route's docstring is its description in the API's reference.
"""
