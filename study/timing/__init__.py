"""When samples were taken, in a stored stream and in the buffer of a live one."""
