def open_devices(bench, cleanup):
    """Opens each device once, the source first, and gives their identities."""
    identities = []
    for device in {id(each): each for each in (bench.source, bench.timer, bench.link) if each}.values():
        cleanup.callback(device.close)
        identities += device.open()
    return identities
