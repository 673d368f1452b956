"""SEL relays of the 351 and 751 families, over their ASCII port."""

from instruments.links.sel.link import SelAscii

__all__ = ["SelAscii"]
