"""Shaded pictures of bodies in their room, on the processor alone. OpenGL would need a display or a driver."""
