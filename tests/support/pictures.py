"""A small picture to stand for a broker's logo."""

import io

import segno


def logo_png():
    out = io.BytesIO()
    segno.make("logo").save(out, kind="png", scale=4, border=1, dark="#14508c")
    return out.getvalue()
