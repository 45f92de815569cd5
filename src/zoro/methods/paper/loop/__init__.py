"""The proximal-gradient loop of the paper's methods: its probes, steps, radius and stopping."""
