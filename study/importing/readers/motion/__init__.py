"""Motion capture: marker positions, joint angles, and the analogue channels beside them."""
