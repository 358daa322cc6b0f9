"""The three-operator iteration, and the methods it is compared with."""
