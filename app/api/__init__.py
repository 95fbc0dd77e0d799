"""HTTP only: one router a resource."""
