"""A fit as its files hold it."""
