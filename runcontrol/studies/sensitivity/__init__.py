"""Which inputs matter, and how far the answer may be off for what is not known of them."""
