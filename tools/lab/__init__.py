"""Real SMB traffic behind a mirror port, in private network namespaces. See docs/testing.md."""
