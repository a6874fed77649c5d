"""The work on the host: check the input, plan, run on the devices, retry, and build a `Fit`."""
