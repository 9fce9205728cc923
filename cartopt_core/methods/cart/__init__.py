"""The CART partition and the reflection before it, which both methods use."""
