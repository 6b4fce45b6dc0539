"""Every parameter, declared once, and the ways to override one."""
