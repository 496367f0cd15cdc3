"""Mathematics on arrays: exposure, graphs of flows and their solutions."""
