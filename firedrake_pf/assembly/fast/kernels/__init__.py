"""From a UFL expression to a C loop that evaluates it at the centroids of several cells at once.

UFL takes the derivatives. With linear elements and one point, what is left is plain arithmetic,
for which Firedrake's general compiler needs several times as long.
"""
