"""Code that exists only for speed. Tests hold each kernel equal to its plain form."""
