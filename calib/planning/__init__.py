"""The design of the next study: where, when and how many, and what that will buy."""
