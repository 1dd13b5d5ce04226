"""Every experimental, private or undocumented use of JAX and XLA, behind plain functions."""
