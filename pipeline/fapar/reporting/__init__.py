"""Pictures of a cube, and the page that holds them."""
