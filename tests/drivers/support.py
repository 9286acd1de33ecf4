def host_device(sim):
    """A device that copies from the host: under validation, if the installed layer knows how."""
    device = sim.device()
    if "hostImageCopy" in device.features:
        return device
    device.close()
    return sim.device(validate=False)
