"""The precision to expect from a design, by simulating its study and fitting it."""
