"""The widget that shows what a run did, iteration by iteration."""
