"""The products that recipes can name. Each public module here declares one, as `PRODUCT`."""
