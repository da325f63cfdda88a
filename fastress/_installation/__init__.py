"""What this installation runs on, and compiling its kernels ahead of their use."""
