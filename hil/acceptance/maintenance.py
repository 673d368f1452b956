"""The short procedure, for periodic maintenance."""

from hil.acceptance.full import Full


class Maintenance(Full):
    pass
