"""Phase retrieval that knows when to stop."""
