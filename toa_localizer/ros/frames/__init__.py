"""The node's dealings with TF: what it looks up there, and what it sends."""
