"""Real SMB and NFS traffic behind a mirror port, in network namespaces. See docs/testing.md."""
