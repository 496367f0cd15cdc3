"""The study file and its tables as a frozen, checked Study."""
