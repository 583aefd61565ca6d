"""Reading and writing pictures, and cutting and wearing them."""
