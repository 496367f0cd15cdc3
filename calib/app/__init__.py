"""The browser workbench. It edits study folders and calls the public interface."""
